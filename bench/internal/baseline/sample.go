// Package baseline holds the ways of choosing a workload's statements against
// which GSUM is compared. Each works on positions in a list.
package baseline

import (
	"cmp"
	"slices"

	"pgbrief.example/pgbrief/bench/internal/gen"
)

// Random draws k positions without replacement, each in proportion to its
// weight. It returns them in the order drawn.
func Random(random *gen.Random, weights []float64, k int) []int {
	// The first k of independent exponential clocks are such a sample.
	urgency := make([]float64, len(weights))
	for i, weight := range weights {
		urgency[i] = weight / random.ExpFloat64()
	}
	return Top(urgency, k)
}

// Top returns the positions of the k largest values, the largest first.
func Top(values []float64, k int) []int {
	positions := gen.Range(0, len(values)-1)
	slices.SortStableFunc(positions, func(a, b int) int { return cmp.Compare(values[b], values[a]) })
	return positions[:min(k, len(positions))]
}

// Equal returns n weights of one.
func Equal(n int) []float64 { return slices.Repeat([]float64{1}, n) }
