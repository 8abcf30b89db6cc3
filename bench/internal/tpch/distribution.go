package tpch

import "pgbrief.example/pgbrief/bench/internal/gen"

// distribution draws positions from 0 to n-1.
type distribution interface {
	// key draws the row that a foreign key refers to.
	key(random *gen.Random, n int) int
	// value draws from a small domain.
	value(random *gen.Random, n int) int
}

type uniform struct{}

func (uniform) key(random *gen.Random, n int) int   { return random.IntN(n) }
func (uniform) value(random *gen.Random, n int) int { return random.IntN(n) }

// zipfian draws values with Zipf's exponent 1. Keys get 0.5: with 1, a single
// part would be on 8% of all lines, and Q17 is quadratic in a part's lines.
type zipfian struct{ bySize map[int]gen.Weighted }

// key inverts the distribution function of the density 1/sqrt(x), which needs no table.
func (*zipfian) key(random *gen.Random, n int) int {
	u := random.Float64()
	return int(u * u * float64(n))
}

func (z *zipfian) value(random *gen.Random, n int) int {
	weighted, ready := z.bySize[n]
	if !ready {
		if z.bySize == nil {
			z.bySize = map[int]gen.Weighted{}
		}
		weighted = gen.NewZipf(n, 1)
		z.bySize[n] = weighted
	}
	return weighted.Draw(random)
}
