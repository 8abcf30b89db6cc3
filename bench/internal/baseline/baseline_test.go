package baseline

import (
	"cmp"
	"math"
	"reflect"
	"slices"
	"testing"

	"pgbrief.example/pgbrief/bench/internal/gen"
)

func partition(clusters []Cluster) [][]int {
	var groups [][]int
	for _, cluster := range clusters {
		groups = append(groups, slices.Sorted(slices.Values(cluster.Members)))
	}
	slices.SortFunc(groups, func(a, b []int) int { return cmp.Compare(a[0], b[0]) })
	return groups
}

// byDefinition is average linkage in cubic time.
func byDefinition(d Distances, k int) []Cluster {
	var clusters []Cluster
	for i := range d.n {
		clusters = append(clusters, Cluster{Members: []int{i}})
	}
	for len(clusters) > k {
		into, from, least := 0, 0, math.Inf(1)
		for i, a := range clusters {
			for j, b := range clusters[:i] {
				var sum float64
				for _, x := range a.Members {
					for _, y := range b.Members {
						sum += float64(d.from(x)[y])
					}
				}
				if mean := sum / float64(len(a.Members)*len(b.Members)); mean < least {
					into, from, least = j, i, mean
				}
			}
		}
		clusters[into].Members = append(clusters[into].Members, clusters[from].Members...)
		clusters = slices.Delete(clusters, from, from+1)
	}
	return clusters
}

func TestHierarchicalAgreesWithTheDefinition(t *testing.T) {
	for seed := range uint64(20) {
		random := gen.NewRandom(seed, "points")
		points := make([][]float64, 30)
		for i := range points {
			points[i] = []float64{random.Float64(), random.Float64()}
		}
		d, k := Euclidean(points), random.Between(1, 30)
		if got, want := partition(Hierarchical(d, k)), partition(byDefinition(d, k)); !reflect.DeepEqual(got, want) {
			t.Errorf("seed %d: got %v, want %v", seed, got, want)
		}
	}
}

func TestKMedoidsFindsTheMiddleOfEachGroup(t *testing.T) {
	d := Euclidean([][]float64{{0}, {1}, {2}, {50}, {51}, {52}, {99}})
	for _, c := range []struct {
		weights []float64
		want    []int
	}{{Equal(7), []int{1, 4, 6}}, {[]float64{1, 1, 9, 1, 1, 1, 1}, []int{2, 4, 6}}} {
		got := Medoids(KMedoids(gen.NewRandom(1, ""), d, c.weights, 3))
		if slices.Sort(got); !slices.Equal(got, c.want) {
			t.Errorf("weights %v: got %v, want %v", c.weights, got, c.want)
		}
	}
}

func TestIdenticalItemsStillGiveKClusters(t *testing.T) {
	d := Jaccard(make([][]int32, 6))
	for _, k := range []int{4, 9} {
		for _, clusters := range [][]Cluster{Hierarchical(d, k), KMedoids(gen.NewRandom(1, ""), d, Equal(6), k)} {
			if groups := partition(clusters); len(groups) != min(k, 6) || len(slices.Concat(groups...)) != 6 {
				t.Errorf("k = %d: got %v", k, groups)
			}
		}
	}
}

func TestJaccardCountsRepeats(t *testing.T) {
	if got := Jaccard([][]int32{{1, 1, 2}, {1, 2, 3}}).from(0)[1]; got != 0.5 {
		t.Errorf("got %v, want 2 shared of 4", got)
	}
}

func TestRandomFollowsTheWeights(t *testing.T) {
	random, heavy := gen.NewRandom(1, ""), 0
	for range 2000 {
		if Random(random, []float64{1, 8, 1}, 2)[0] == 1 {
			heavy++
		}
	}
	if heavy < 1530 || heavy > 1670 {
		t.Errorf("an item with 80%% of the weight came first %d times in 2000", heavy)
	}
}
