package greedy

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"
)

const templates, buckets, categorical = 35, 1001, 120

// logOfQueries has the shape of a log of TPC-H and SSB: 35 templates with a
// dozen categorical tokens each, and five measures in 1,000 buckets that all
// vary independently from call to call.
func logOfQueries(queries int, picks float64, logarithmic bool) *Problem {
	r := rand.New(rand.NewPCG(1, 6))
	p := &Problem{
		Budget: picks, Target: make([]float64, 1+Width*buckets+categorical),
		Vectors: make([]Vector, 0, queries), Copies: make([]int64, 0, queries),
	}
	for range templates {
		var typical [Width]float64
		for slot := range typical {
			typical[slot] = 5 * r.Float64()
		}
		vectors := make([]Vector, queries/templates)
		for i := range vectors {
			for slot := range Width {
				logValue := typical[slot] + 0.4*r.NormFloat64()
				bucket := 1000 * math.Exp(logValue-6.5)
				if logarithmic {
					bucket = 300 + 100*logValue/math.Ln10
				}
				vectors[i][slot] = uint16(1 + slot*buckets + min(buckets-1, int(bucket)))
			}
		}
		slices.SortFunc(vectors, func(a, b Vector) int { return slices.Compare(a[:], b[:]) })
		group := Group{First: int32(len(p.Vectors))}
		for i, vector := range vectors {
			if i == 0 || vector != vectors[i-1] {
				p.Vectors, p.Copies = append(p.Vectors, vector), append(p.Copies, 0)
			}
			p.Copies[len(p.Copies)-1]++
		}
		for _, token := range r.Perm(categorical)[:12] {
			group.Tokens = append(group.Tokens, Count{Token: int32(1 + Width*buckets + token), N: 1 + r.Int32N(2)})
		}
		group.End = int32(len(p.Vectors))
		p.Groups = append(p.Groups, group)
	}
	var total float64
	count := func(token int32, times float64) { p.Target[token], total = p.Target[token]+times, total+times }
	for g, group := range p.Groups {
		for item := group.First; item < group.End; item++ {
			p.EachToken(Step{Item: item, Group: int32(g), Copies: p.Copies[item]}, count)
		}
	}
	for token := range p.Target {
		p.Target[token] /= total
	}
	return p
}

func timed(b *testing.B, p *Problem, jobs int, total *time.Duration) Result {
	start := time.Now()
	result, err := SelectInParts(b.Context(), p, jobs)
	if err != nil {
		b.Fatal(err)
	}
	*total += time.Since(start)
	return result
}

func eachBucketing(b *testing.B, run func(b *testing.B, logarithmic bool)) {
	b.Run("log", func(b *testing.B) { run(b, true) })
	b.Run("minmax", func(b *testing.B) { run(b, false) })
}

func BenchmarkAgainstPlainGreedy(b *testing.B) {
	eachBucketing(b, func(b *testing.B, logarithmic bool) {
		p := logOfQueries(2_400_000, 1549, logarithmic)
		var lazy, plain time.Duration
		for b.Loop() {
			result := timed(b, p, 1, &lazy)
			start := time.Now()
			if !slices.Equal(plainGreedy(p), result.Steps) {
				b.Fatal("the picks differ")
			}
			plain += time.Since(start)
			b.ReportMetric(100*float64(result.Evaluations)/p.Budget/float64(len(p.Vectors)), "%evaluated")
		}
		b.ReportMetric(lazy.Seconds()/float64(b.N), "lazy-s")
		b.ReportMetric(plain.Seconds()/lazy.Seconds(), "speed-up")
	})
}

func BenchmarkTenTimesTheInput(b *testing.B) {
	eachBucketing(b, func(b *testing.B, logarithmic bool) {
		small, large := logOfQueries(240_000, 1549, logarithmic), logOfQueries(2_400_000, 1549, logarithmic)
		var smallTime, largeTime time.Duration
		for b.Loop() {
			timed(b, small, 1, &smallTime)
			timed(b, large, 1, &largeTime)
		}
		b.ReportMetric(largeTime.Seconds()/smallTime.Seconds(), "time-ratio")
	})
}

func BenchmarkTwoJobs(b *testing.B) {
	eachBucketing(b, func(b *testing.B, logarithmic bool) {
		p := logOfQueries(2_400_000, 1549, logarithmic)
		var one, two time.Duration
		var alphaAvg, alphaMin, rho [2]float64
		for b.Loop() {
			alphaAvg[0], alphaMin[0], rho[0] = measure(p, timed(b, p, 1, &one).Steps)
			alphaAvg[1], alphaMin[1], rho[1] = measure(p, timed(b, p, 2, &two).Steps)
		}
		b.ReportMetric(one.Seconds()/float64(b.N), "one-job-s")
		b.ReportMetric(one.Seconds()/two.Seconds(), "speed-up")
		b.ReportMetric(alphaAvg[0]-alphaAvg[1], "alpha_avg-lost")
		b.ReportMetric(alphaMin[0]-alphaMin[1], "alpha_min-lost")
		b.ReportMetric(rho[0]-rho[1], "rho_1-lost")
	})
}

// measure returns the average and least coverage of the five measures and of
// five features that share the categorical tokens, and rho_1.
func measure(p *Problem, steps []Step) (alphaAvg, alphaMin, rho float64) {
	picked := make([]float64, len(p.Target))
	var size, distance float64
	for _, step := range steps {
		p.EachToken(step, func(token int32, times float64) { picked[token], size = picked[token]+times, size+times })
	}
	var tokens, covered [2 * Width]float64
	for token, share := range p.Target {
		feature := (token - 1) / buckets
		if feature == Width {
			feature += token % Width
		}
		if share > 0 {
			tokens[feature]++
			covered[feature] += min(1, picked[token])
			distance += math.Abs(picked[token]/size - share)
		}
	}
	alphaMin = 1
	for feature := range tokens {
		alpha := covered[feature] / tokens[feature]
		alphaAvg, alphaMin = alphaAvg+alpha/float64(len(tokens)), min(alphaMin, alpha)
	}
	return alphaAvg, alphaMin, 1 - distance/2
}
