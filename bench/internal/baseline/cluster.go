package baseline

import (
	"cmp"
	"math"
	"slices"

	"pgbrief.example/pgbrief/bench/internal/gen"
)

// Cluster is a group of items and the one that stands for them.
type Cluster struct {
	Medoid  int
	Members []int
}

// Medoids lists the item that stands for each cluster.
func Medoids(clusters []Cluster) []int {
	medoids := make([]int, len(clusters))
	for i, cluster := range clusters {
		medoids[i] = cluster.Medoid
	}
	return medoids
}

// KMedoids starts from centres that lie far apart, as the GSUM paper does, and
// then alternates between assigning items and moving centres. An item counts
// as often as its weight says.
func KMedoids(random *gen.Random, d Distances, weights []float64, k int) []Cluster {
	const maxRounds = 100
	medoids := farthestFirst(random, d, weights, min(k, d.n))
	var clusters []Cluster
	for range maxRounds {
		clusters = assign(d, medoids)
		for i := range clusters {
			clusters[i].Medoid = medoid(d, weights, clusters[i].Members)
		}
		moved := Medoids(clusters)
		if slices.Equal(moved, medoids) {
			break
		}
		medoids = moved
	}
	return clusters
}

func farthestFirst(random *gen.Random, d Distances, weights []float64, k int) []int {
	if k <= 0 {
		return nil
	}
	centres := []int{random.IntN(d.n)}
	remoteness := slices.Repeat([]float64{math.Inf(1)}, d.n)
	for len(centres) < k {
		last := centres[len(centres)-1]
		remoteness[last] = -1
		for i, distance := range d.from(last) {
			remoteness[i] = min(remoteness[i], weights[i]*float64(distance))
		}
		centres = append(centres, slices.Index(remoteness, slices.Max(remoteness)))
	}
	return centres
}

// assign puts each centre first in its own cluster, so that none is empty even
// where centres coincide, and so that a tie never moves a centre.
func assign(d Distances, centres []int) []Cluster {
	clusters := make([]Cluster, len(centres))
	isCentre := make([]bool, d.n)
	for i, centre := range centres {
		clusters[i].Members, isCentre[centre] = []int{centre}, true
	}
	for item := range d.n {
		if isCentre[item] || len(centres) == 0 {
			continue
		}
		nearest, distances := 0, d.from(item)
		for i, centre := range centres {
			if distances[centre] < distances[centres[nearest]] {
				nearest = i
			}
		}
		clusters[nearest].Members = append(clusters[nearest].Members, item)
	}
	return clusters
}

func medoid(d Distances, weights []float64, members []int) int {
	best, least := members[0], math.Inf(1)
	for _, candidate := range members {
		var sum float64
		distances := d.from(candidate)
		for _, member := range members {
			sum += weights[member] * float64(distances[member])
		}
		if sum < least {
			best, least = candidate, sum
		}
	}
	return best
}

// Hierarchical joins the two clusters with the least average distance until k are left.
func Hierarchical(d Distances, k int) []Cluster {
	members := make([][]int, d.n)
	home := gen.Range(0, d.n-1)
	for i := range members {
		members[i] = []int{i}
	}
	for _, link := range averageLinks(d)[:max(0, d.n-max(k, 1))] {
		into, from := home[link.a], home[link.b]
		for _, item := range members[from] {
			home[item] = into
		}
		members[into], members[from] = append(members[into], members[from]...), nil
	}
	var clusters []Cluster
	weights := Equal(d.n)
	for _, group := range members {
		if len(group) > 0 {
			clusters = append(clusters, Cluster{medoid(d, weights, group), group})
		}
	}
	return clusters
}

// link joins the clusters that hold items a and b.
type link struct {
	a, b     int
	distance float32
}

// averageLinks returns the whole dendrogram, the closest link first. Following
// chains of nearest neighbours finds it in quadratic time.
func averageLinks(original Distances) []link {
	d := Distances{original.n, slices.Clone(original.values)}
	sizes := slices.Repeat([]float32{1}, d.n)
	active := gen.Range(0, d.n-1)
	var links []link
	var chain []int
	for len(active) > 1 {
		if len(chain) == 0 {
			chain = append(chain, active[0])
		}
		tip, previous := chain[len(chain)-1], -1
		if len(chain) > 1 {
			previous = chain[len(chain)-2]
		}
		// A tie goes to the previous cluster, or the chain could run in a circle.
		nearest, distances := previous, d.from(tip)
		for _, other := range active {
			if other != tip && (nearest < 0 || distances[other] < distances[nearest]) {
				nearest = other
			}
		}
		if nearest != previous {
			chain = append(chain, nearest)
			continue
		}
		chain = chain[:len(chain)-2]
		links = append(links, link{previous, tip, distances[previous]})
		active = slices.DeleteFunc(active, func(cluster int) bool { return cluster == tip })
		merged, share := d.from(previous), sizes[tip]/(sizes[previous]+sizes[tip])
		for _, other := range active {
			merged[other] += share * (distances[other] - merged[other])
			d.from(other)[previous] = merged[other]
		}
		sizes[previous] += sizes[tip]
	}
	slices.SortStableFunc(links, func(x, y link) int { return cmp.Compare(x.distance, y.distance) })
	return links
}
