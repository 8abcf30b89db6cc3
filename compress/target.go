package compress

import (
	"fmt"
	"maps"
	"slices"
)

// featureWeights returns weights that add up to 1 over the features that have tokens.
func (m *Model) featureWeights() []float64 {
	weights := make([]float64, len(m.features))
	for i, f := range m.features {
		if len(f.tokens) == 0 {
			continue
		}
		weights[i] = 1
		if weight, given := m.options.Weights[f.name]; given {
			weights[i] = weight
		}
		if m.options.InverseWeights {
			weights[i] /= float64(len(f.tokens))
		}
	}
	return normalized(weights)
}

// targetMasses returns each token's mass in the target, before feature weights.
// Uniform and given shares move mass only within a feature, since the picks
// can do little about how many tokens of each feature a statement has.
func (m *Model) targetMasses() ([]float64, error) {
	masses := make([]float64, len(m.tokens))
	for _, f := range m.features {
		var total float64
		for _, id := range f.tokens {
			masses[id] = m.tokens[id].count
			if m.options.Target == targetTime {
				masses[id] = m.tokens[id].totalMS + minCost*m.tokens[id].count
			}
			total += masses[id]
		}
		if m.options.Target == targetUniform {
			for _, id := range f.tokens {
				masses[id] = total / float64(len(f.tokens))
			}
		}
		if shares := m.options.TokenShares[f.name]; len(shares) > 0 && len(f.tokens) > 0 {
			if err := f.giveShares(shares, masses, total); err != nil {
				return nil, err
			}
		}
	}
	return masses, nil
}

func (f *featureDomain) giveShares(shares map[string]float64, masses []float64, total float64) error {
	var given, others float64
	for _, name := range slices.Sorted(maps.Keys(shares)) {
		id, known := f.ids[name]
		if !known {
			const shown = 10
			names := slices.Sorted(maps.Keys(f.ids))
			return fmt.Errorf("a share is given for %q, which the workload's %s lack (they begin with %q)", name, f.name, names[:min(shown, len(names))])
		}
		given += shares[name]
		masses[id] = 0
	}
	for _, id := range f.tokens {
		others += masses[id]
	}
	left := 0.0
	if others > 0 {
		left = max(0, 1-given)
		for _, id := range f.tokens {
			masses[id] *= total * left / others
		}
	}
	if given+left == 0 {
		return fmt.Errorf("the shares of %s are all zero", f.name)
	}
	for name, share := range shares {
		masses[f.ids[name]] = total * share / (given + left)
	}
	return nil
}

// distribution weights the masses of tokens by feature, and scales them to add up to 1.
func (v *vocabulary) distribution(masses, weights []float64) []float64 {
	shares := make([]float64, len(masses))
	for id := 1; id < len(masses); id++ {
		shares[id] = masses[id] * weights[v.tokens[id].feature]
	}
	return normalized(shares)
}

// normalized scales values in place to add up to 1, unless all are 0.
func normalized(values []float64) []float64 {
	var total float64
	for _, value := range values {
		total += value
	}
	if total > 0 {
		for i := range values {
			values[i] /= total
		}
	}
	return values
}
