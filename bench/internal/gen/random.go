package gen

import (
	"hash/fnv"
	"math"
	"math/rand/v2"
	"slices"
	"sort"
)

// Random is a reproducible stream of random values.
type Random struct{ *rand.Rand }

// NewRandom returns the stream that a seed gives for one purpose, so that
// drawing more for one table changes no other.
func NewRandom(seed uint64, purpose string) *Random {
	hash := fnv.New64a()
	_, _ = hash.Write([]byte(purpose))
	return &Random{rand.New(rand.NewPCG(seed, hash.Sum64()))}
}

// Between draws uniformly from low to high, both included.
func (r *Random) Between(low, high int) int { return low + r.IntN(high-low+1) }

// Pick draws one item uniformly.
func Pick[T any](r *Random, items []T) T { return items[r.IntN(len(items))] }

// Distinct draws n different items, in random order.
func Distinct[T any](r *Random, items []T, n int) []T {
	items = slices.Clone(items)
	for i := range n {
		j := r.Between(i, len(items)-1)
		items[i], items[j] = items[j], items[i]
	}
	return items[:n]
}

// Range lists the integers from low to high, both included.
func Range(low, high int) []int {
	values := make([]int, high-low+1)
	for i := range values {
		values[i] = low + i
	}
	return values
}

// Weighted draws positions in proportion to their weights.
type Weighted struct{ cumulative []float64 }

// NewWeighted prepares draws among n positions.
func NewWeighted(n int, weight func(position int) float64) Weighted {
	cumulative := make([]float64, n)
	var sum float64
	for i := range n {
		sum += weight(i)
		cumulative[i] = sum
	}
	return Weighted{cumulative}
}

// NewZipf prepares draws in which position i has the weight 1/(i+1)^exponent.
func NewZipf(n int, exponent float64) Weighted {
	return NewWeighted(n, func(i int) float64 { return math.Pow(float64(i+1), -exponent) })
}

// Draw returns a position, counted from zero.
func (w Weighted) Draw(r *Random) int {
	return sort.SearchFloat64s(w.cumulative, r.Float64()*w.cumulative[len(w.cumulative)-1])
}
