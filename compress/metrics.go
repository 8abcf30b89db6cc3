package compress

import (
	"math"

	"pgbrief.example/pgbrief/compress/internal/greedy"
	"pgbrief.example/pgbrief/sql/workload"
)

// tally counts the tokens of a growing set of picks, and measures them.
type tally struct {
	*Model
	picked []float64
	// covered and sizes count the picks' distinct tokens and all their tokens, by feature.
	covered, sizes []float64
	// wanted is the target, and tokenWeights the weight of each token's feature.
	wanted, tokenWeights []float64
}

func (m *Model) newTally(target []float64) *tally {
	t := &tally{
		Model: m, picked: make([]float64, len(m.tokens)), wanted: m.distribution(target, m.weights),
		covered: make([]float64, len(m.features)), sizes: make([]float64, len(m.features)),
		tokenWeights: make([]float64, len(m.tokens)),
	}
	for id := 1; id < len(m.tokens); id++ {
		t.tokenWeights[id] = m.weights[m.tokens[id].feature]
	}
	return t
}

func (t *tally) add(steps ...greedy.Step) *tally {
	for _, step := range steps {
		t.problem.EachToken(step, func(id int32, times float64) {
			feature := t.tokens[id].feature
			if t.picked[id] == 0 {
				t.covered[feature]++
			}
			t.picked[id] += times
			t.sizes[feature] += times
		})
	}
	return t
}

// metrics leaves out the features that the workload lacks. With none left, all are 1.
func (t *tally) metrics() workload.Metrics {
	metrics := workload.Metrics{AlphaMin: 1}
	var size, missed float64
	for i, f := range t.features {
		if len(f.tokens) > 0 {
			alpha := t.covered[i] / float64(len(f.tokens))
			metrics.AlphaMin = min(metrics.AlphaMin, alpha)
			missed += t.weights[i] * (1 - alpha)
			size += t.weights[i] * t.sizes[i]
		}
	}
	metrics.AlphaAvg = max(0, 1-missed)
	var distance deviation
	scale := reciprocal(size)
	for id, picked := range t.picked {
		distance.add(picked*t.tokenWeights[id]*scale - t.wanted[id])
	}
	metrics.Rho1, metrics.RhoInf = distance.rho(size > 0)
	return metrics
}

// featureMetrics measures one feature as if it were the only one.
func (t *tally) featureMetrics(feature int) workload.Metrics {
	ids := t.features[feature].tokens
	if len(ids) == 0 {
		return workload.Metrics{}
	}
	var distance deviation
	pickedScale, wantedScale := reciprocal(t.sizes[feature]), reciprocal(sumAt(t.wanted, ids))
	for _, id := range ids {
		distance.add(t.picked[id]*pickedScale - t.wanted[id]*wantedScale)
	}
	alpha := t.covered[feature] / float64(len(ids))
	metrics := workload.Metrics{AlphaAvg: alpha, AlphaMin: alpha}
	metrics.Rho1, metrics.RhoInf = distance.rho(t.sizes[feature] > 0)
	return metrics
}

// deviation accumulates the differences between two distributions.
type deviation struct{ sum, greatest float64 }

func (d *deviation) add(difference float64) {
	difference = math.Abs(difference)
	d.sum += difference
	if difference > d.greatest {
		d.greatest = difference
	}
}

func (d *deviation) rho(anyPicked bool) (l1, lInf float64) {
	if !anyPicked && d.sum > 0 {
		// No tokens are no distribution, and the formula would flatter them with 0.5.
		return 0, 0
	}
	return max(0, 1-d.sum/2), max(0, 1-d.greatest)
}

func reciprocal(value float64) float64 {
	if value == 0 {
		return 0
	}
	return 1 / value
}

func sumAt(values []float64, positions []int32) float64 {
	var sum float64
	for _, position := range positions {
		sum += values[position]
	}
	return sum
}
