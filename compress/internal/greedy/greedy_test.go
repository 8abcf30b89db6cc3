package greedy

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

// plainGreedy computes the gain of every item for every pick. It shares the
// gains of tokens and groups, as any sensible implementation would.
func plainGreedy(p *Problem) []Step {
	s := &selector{objective: newObjective(p), remaining: p.Budget}
	left := slices.Clone(p.Copies)
	var steps []Step
	for {
		best, bestScore := Step{}, int64(none)
		for g, group := range p.Groups {
			groupGain := s.groupGain(int32(g))
			for item := group.First; item < group.End; item++ {
				score := s.scoreOf(groupGain+s.vectorGain(&p.Vectors[item]), p.Cost(item))
				if score > bestScore && left[item] > 0 && p.Cost(item) <= s.remaining {
					best, bestScore = Step{Item: item, Group: int32(g), Copies: 1}, score
				}
			}
		}
		if bestScore != none && s.leaveCovering(best) {
			continue
		}
		if bestScore == none || bestScore == 0 && len(steps) > 0 {
			return steps
		}
		steps = append(steps, best)
		left[best.Item]--
		s.remaining -= p.Cost(best.Item)
		s.add(best)
	}
}

func randomProblem(r *rand.Rand, groups, largestGroup int) *Problem {
	variety := 1 + r.IntN(1+r.IntN(60))
	shared := 1 + Width*variety
	p := &Problem{Target: make([]float64, shared+12), Gamma: []float64{0, 1e-25, 0.01, 1}[r.IntN(4)]}
	var total float64
	uniform := r.IntN(3) == 0 // which makes many ties
	for token := 1; token < len(p.Target); token++ {
		if p.Target[token] = 1; !uniform {
			p.Target[token] = math.Pow(r.Float64(), 4) * float64(min(1, r.IntN(10)))
		}
		total += p.Target[token]
	}
	for token := range p.Target {
		p.Target[token] /= total
	}
	for range groups {
		group := Group{First: int32(len(p.Vectors))}
		for _, token := range r.Perm(12)[:r.IntN(5)] {
			group.Tokens = append(group.Tokens, Count{Token: int32(shared + token), N: 1 + r.Int32N(3)})
		}
		vectors, width := make([]Vector, 1+r.IntN(largestGroup)), r.IntN(Width+1)
		for i := range vectors {
			for slot := range width {
				vectors[i][slot] = uint16(1 + slot*variety + r.IntN(1+variety*slot/Width))
			}
			p.Copies = append(p.Copies, 1+r.Int64N(3))
		}
		slices.SortFunc(vectors, func(a, b Vector) int { return slices.Compare(a[:], b[:]) })
		p.Vectors = append(p.Vectors, vectors...)
		group.End = int32(len(p.Vectors))
		p.Groups = append(p.Groups, group)
	}
	p.Budget = float64(1 + r.IntN(min(80, 2*len(p.Vectors))))
	if r.IntN(2) == 0 {
		for range p.Vectors {
			p.Costs = append(p.Costs, math.Exp(r.NormFloat64()))
		}
	}
	return p
}

func allSteps(p *Problem) []Step {
	var steps []Step
	for g, group := range p.Groups {
		for item := group.First; item < group.End; item++ {
			steps = append(steps, Step{Item: item, Group: int32(g), Copies: 1})
		}
	}
	return steps
}

func costOf(p *Problem, steps []Step) float64 {
	var cost float64
	for _, step := range steps {
		cost += p.Cost(step.Item) * float64(step.Copies)
	}
	return cost
}

func TestLazyEqualsPlain(t *testing.T) {
	for seed := range uint64(240) {
		r := rand.New(rand.NewPCG(seed, 1))
		p := randomProblem(r, 1+r.IntN(12), []int{1, 10, 30, 20 * leafSize}[seed%4])
		lazy, err := newSelector(p).run(t.Context())
		if plain := plainGreedy(p); err != nil || !slices.Equal(lazy, plain) {
			t.Fatalf("seed %d: error %v\n lazy %v\nplain %v", seed, err, lazy, plain)
		}
	}
}

func TestObjectiveIsMonotoneAndSubmodular(t *testing.T) {
	for seed := range uint64(300) {
		r := rand.New(rand.NewPCG(seed, 2))
		p := randomProblem(r, 5, 6)
		steps := allSteps(p)
		r.Shuffle(len(steps), func(i, j int) { steps[i], steps[j] = steps[j], steps[i] })
		extra, large := steps[:1], steps[1:]
		small := large[:r.IntN(len(large))]
		gain := func(set []Step) float64 { return p.value(slices.Concat(set, extra)) - p.value(set) }
		rounding := 1e-12 * p.value(steps)
		if p.value(nil) != 0 || gain(large) < -rounding || gain(small) < gain(large)-rounding {
			t.Fatalf("seed %d: the gain is %v on a set and %v on a superset", seed, gain(small), gain(large))
		}
		if p.Gamma == 0 {
			continue
		}
		o := newObjective(p)
		for _, step := range small {
			o.add(step)
		}
		fixed := float64(o.groupGain(extra[0].Group)+o.vectorGain(&p.Vectors[extra[0].Item])) / gainScale
		if math.Abs(fixed-gain(small)) > 1e-9 {
			t.Fatalf("seed %d: the search takes a gain of %v for %v", seed, gain(small), fixed)
		}
	}
}

func TestBudgetAndCopiesHold(t *testing.T) {
	for seed := range uint64(200) {
		p := randomProblem(rand.New(rand.NewPCG(seed, 3)), 6, 150)
		p.Budget *= 4
		result, err := SelectInParts(t.Context(), p, 1+int(seed%4))
		if cost := costOf(p, result.Steps); err != nil || cost > p.Budget+1e-9 || len(result.Steps) == 0 {
			t.Fatalf("seed %d: error %v, %d steps cost %v of %v", seed, err, len(result.Steps), cost, p.Budget)
		}
		left := slices.Clone(p.Copies)
		for _, step := range result.Steps {
			group := p.Groups[step.Group]
			if left[step.Item] -= step.Copies; left[step.Item] < 0 || step.Item < group.First || step.Item >= group.End {
				t.Fatalf("seed %d: %+v is picked too often, or is not in its group", seed, step)
			}
		}
	}
}

func TestApproximationBoundAgainstBruteForce(t *testing.T) {
	for seed := range uint64(150) {
		r := rand.New(rand.NewPCG(seed, 4))
		p := randomProblem(r, 5, 2)
		p.Copies, p.Budget = slices.Repeat([]int64{1}, len(p.Vectors)), float64(1+r.IntN(4))
		steps, optimum := allSteps(p), 0.0
		for members := range 1 << len(steps) {
			subset := slices.DeleteFunc(slices.Clone(steps), func(s Step) bool { return members>>s.Item&1 == 0 })
			if costOf(p, subset) <= p.Budget {
				optimum = max(optimum, p.value(subset))
			}
		}
		bound := 1 - 1/math.E
		if p.Costs != nil {
			bound /= 2
		}
		result, err := Select(t.Context(), p)
		if value := p.value(result.Steps); err != nil || value < bound*optimum {
			t.Fatalf("seed %d: error %v, value %v against the optimum %v", seed, err, value, optimum)
		}
	}
}

// The cheap item has the better ratio, and then the valuable one no longer fits.
func TestBestSingleItemBeatsTheGreedy(t *testing.T) {
	p := &Problem{
		Groups: []Group{{End: 2}}, Vectors: []Vector{{1}, {2}}, Copies: []int64{1, 1},
		Costs: []float64{0.01, 10}, Budget: 10, Target: []float64{0, 0.1, 0.9},
	}
	result, err := Select(t.Context(), p)
	if want := []Step{{Item: 1, Copies: 1}}; err != nil || !slices.Equal(result.Steps, want) {
		t.Errorf("got %v, %v; want %v", result.Steps, err, want)
	}
}

func TestHugeBudgetIsSpentInBatches(t *testing.T) {
	p := &Problem{
		Groups: []Group{{End: 2}}, Vectors: []Vector{{1}, {2}}, Copies: []int64{9e11, 1e11},
		Budget: 1e10, Target: []float64{0, 0.9, 0.1},
	}
	result, err := Select(t.Context(), p)
	if err != nil || costOf(p, result.Steps) != p.Budget || len(result.Steps) > 2*exactSteps {
		t.Errorf("error %v, %d steps that cost %v", err, len(result.Steps), costOf(p, result.Steps))
	}
}

func TestCancellation(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := SelectInParts(ctx, randomProblem(rand.New(rand.NewPCG(1, 5)), 3, 9), 2); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}
