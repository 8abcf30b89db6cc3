// Package compress reduces a workload to a small weighted summary with GSUM
// (Deep et al., "Comprehensive and Efficient Workload Compression", PVLDB 14(3),
// 2020), and merges and compares summaries. It needs no database, and the same
// input always gives the same output.
package compress

import (
	"context"
	"fmt"
	"math"
	"slices"

	"pgbrief.example/pgbrief/compress/internal/greedy"
	"pgbrief.example/pgbrief/sql/workload"
)

// Compress summarizes a workload. An empty one gives an empty summary.
func Compress(ctx context.Context, w *workload.Workload, options Options) (*workload.Summary, error) {
	model, err := NewModel(ctx, w, options)
	if err != nil {
		return nil, err
	}
	return model.Compress(ctx)
}

// Compress selects entries with GSUM and summarizes the workload by them.
func (m *Model) Compress(ctx context.Context) (*workload.Summary, error) {
	if len(m.entries) == 0 {
		return m.summarize(nil), nil
	}
	result, err := m.selectWithTransfer(ctx)
	if err != nil {
		return nil, err
	}
	summary := m.summarize(m.picksOf(result.Steps))
	summary.Selection.Evaluations = result.Evaluations
	return summary, nil
}

// scoreSlack is the least difference between scores that is not rounding.
const scoreSlack = 1e-12

// selectWithTransfer returns the best of the first selection and the rounds of
// weight transfer. All are scored by the weights that the options give.
func (m *Model) selectWithTransfer(ctx context.Context) (greedy.Result, error) {
	var best greedy.Result
	bestScore, weights := -1.0, slices.Clone(m.weights)
	for range 1 + m.options.TransferRounds {
		result, err := m.selectWith(ctx, weights)
		if err != nil {
			return greedy.Result{}, err
		}
		best.Evaluations += result.Evaluations
		picked := m.newTally(m.target).add(result.Steps...)
		if score := m.options.score(picked.metrics()); score > bestScore+scoreSlack {
			best.Steps, bestScore = result.Steps, score
		}
		for i := range weights {
			// A feature that scores 0 gains on one that scores 1 by a factor of e.
			weights[i] *= math.Exp(-m.options.score(picked.featureMetrics(i)))
		}
		normalized(weights)
	}
	return best, nil
}

func (m *Model) selectWith(ctx context.Context, weights []float64) (greedy.Result, error) {
	problem := m.problem
	problem.Target = m.distribution(m.target, weights)
	if m.options.Distinct {
		problem.Copies = slices.Repeat([]int64{1}, len(problem.Copies))
	}
	result, err := greedy.SelectInParts(ctx, &problem, m.options.Jobs)
	if err != nil {
		return greedy.Result{}, err
	}
	if len(result.Steps) == 0 {
		return greedy.Result{}, fmt.Errorf("no statement fits the budget of %g (%s): the cheapest needs %.4g",
			problem.Budget, m.base.Selection.Unit, slices.Min(problem.Costs))
	}
	if !m.options.KeepAll {
		result.Steps = m.bestPrefix(result.Steps)
	}
	return result, nil
}

// bestPrefix returns the shortest prefix of the highest score. Scoring takes a
// pass over all tokens, so long prefixes are scored at each 0.05% of growth.
func (m *Model) bestPrefix(steps []greedy.Step) []greedy.Step {
	const growthDivisor = 2048
	picked := m.newTally(m.target)
	bestLength, bestScore, next := 0, -1.0, 1
	for i, step := range steps {
		picked.add(step)
		if length := i + 1; length == next || length == len(steps) {
			next = length + 1 + length/growthDivisor
			if score := m.options.score(picked.metrics()); score > bestScore+scoreSlack {
				bestLength, bestScore = length, score
			}
		}
	}
	return steps[:bestLength]
}
