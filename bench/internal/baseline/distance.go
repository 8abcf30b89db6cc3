package baseline

import "math"

// Distances holds the distance between every two of n items.
type Distances struct {
	n      int
	values []float32
}

func measure(n int, between func(i, j int) float64) Distances {
	d := Distances{n, make([]float32, n*n)}
	for i := range n {
		for j := range i {
			distance := float32(between(i, j))
			d.values[i*n+j], d.values[j*n+i] = distance, distance
		}
	}
	return d
}

func (d Distances) from(i int) []float32 { return d.values[i*d.n : (i+1)*d.n] }

// Euclidean measures vectors of one length.
func Euclidean(vectors [][]float64) Distances {
	return measure(len(vectors), func(i, j int) float64 {
		var sum float64
		for axis, value := range vectors[i] {
			difference := value - vectors[j][axis]
			sum += difference * difference
		}
		return math.Sqrt(sum)
	})
}

// Jaccard measures multisets, each given as a sorted list.
func Jaccard(sets [][]int32) Distances {
	return measure(len(sets), func(i, j int) float64 {
		a, b := sets[i], sets[j]
		shared := 0
		for x, y := 0, 0; x < len(a) && y < len(b); {
			switch {
			case a[x] < b[y]:
				x++
			case a[x] > b[y]:
				y++
			default:
				x, y, shared = x+1, y+1, shared+1
			}
		}
		union := len(a) + len(b) - shared
		return float64(union-shared) / float64(max(union, 1))
	})
}

// Plus adds two distances over the same items.
func (d Distances) Plus(other Distances) Distances {
	return measure(d.n, func(i, j int) float64 { return float64(d.from(i)[j] + other.from(i)[j]) })
}
