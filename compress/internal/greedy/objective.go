package greedy

import "math"

// Gains are fixed-point numbers. Their sums do not depend on the order of
// addition, so bounds are exact and every machine makes the same picks.
const (
	gainScale = 1 << 52

	// As gamma tends to 0, any new token outweighs all repeated ones. While
	// some can still be covered, repeats only break ties.
	coverScale    = 1 << 60
	coverFloor    = 1 << 27
	tieBreakScale = 1 << 24
	// limitGamma stands in for the limit once nothing more can be covered.
	limitGamma = 1e-25
)

// objective holds the marginal gain of every token, given the picks so far.
// A token's gain changes only when it is picked.
type objective struct {
	problem *Problem
	// covering is true during the first phase of the limit gamma -> 0.
	covering bool
	picked   []float64
	// gains is indexed by term: a token that occurs once is its own term, and
	// the other terms are numbered after the tokens.
	gains       []int64
	vectorGains *[math.MaxUint16 + 1]int64
	multiples   map[int32][]multiple
	groupTerms  [][]int32
}

type multiple struct{ term, n int32 }

func newObjective(p *Problem) *objective {
	o := &objective{
		problem: p, covering: p.Gamma == 0, picked: make([]float64, len(p.Target)),
		multiples: map[int32][]multiple{}, groupTerms: make([][]int32, len(p.Groups)),
	}
	terms := map[Count]int32{}
	for g, group := range p.Groups {
		o.groupTerms[g] = make([]int32, len(group.Tokens))
		for i, count := range group.Tokens {
			term, known := count.Token, count.N == 1
			if !known {
				term, known = terms[count]
			}
			if !known {
				term = int32(len(p.Target) + len(terms))
				terms[count] = term
				o.multiples[count.Token] = append(o.multiples[count.Token], multiple{term, count.N})
			}
			o.groupTerms[g][i] = term
		}
	}
	for token := range o.picked {
		if p.coveredElsewhere != nil && p.coveredElsewhere(token) {
			o.picked[token] = 1
		}
	}
	o.gains = make([]int64, max(len(p.Target)+len(terms), len(o.vectorGains)))
	o.vectorGains = (*[math.MaxUint16 + 1]int64)(o.gains)
	o.updateAll()
	return o
}

func (o *objective) updateAll() {
	for token := range o.picked {
		o.update(int32(token))
	}
}

func (o *objective) update(token int32) {
	o.gains[token] = o.tokenGain(token, 1)
	for _, m := range o.multiples[token] {
		o.gains[m.term] = o.tokenGain(token, float64(m.n))
	}
}

func (o *objective) tokenGain(token int32, times float64) int64 {
	share, picked := o.problem.Target[token], o.picked[token]
	switch {
	case share == 0:
		return 0
	case o.covering && picked == 0:
		return int64(share*coverScale) + coverFloor
	case o.covering && o.problem.Costs != nil:
		// Divided by a small cost, even a tie-break could outweigh a new token.
		return 0
	case o.covering:
		return int64(share * math.Log1p(times/picked) * tieBreakScale)
	}
	gamma := o.problem.Gamma
	if gamma == 0 {
		gamma = limitGamma
	}
	if picked == 0 {
		return int64(share * (math.Log(times+gamma) - math.Log(gamma)) * gainScale)
	}
	return int64(share * math.Log1p(times/(picked+gamma)) * gainScale)
}

func (o *objective) groupGain(group int32) int64 {
	var gain int64
	for _, term := range o.groupTerms[group] {
		gain += o.gains[term]
	}
	return gain
}

func (o *objective) vectorGain(v *Vector) int64 {
	gains := o.vectorGains
	return gains[v[0]] + gains[v[1]] + gains[v[2]] + gains[v[3]] + gains[v[4]]
}

func (o *objective) add(step Step) {
	o.problem.EachToken(step, func(token int32, times float64) {
		o.picked[token] += times
		o.update(token)
	})
}

// leaveCovering ends the first phase if the best step covers nothing new, and
// says whether it did. Gains then rise, so every bound must be taken again.
func (o *objective) leaveCovering(best Step) bool {
	if !o.covering {
		return false
	}
	covers := false
	o.problem.EachToken(best, func(token int32, _ float64) {
		covers = covers || o.picked[token] == 0 && o.problem.Target[token] > 0
	})
	if !covers {
		o.covering = false
		o.updateAll()
	}
	return !covers
}

// value is the objective G of a set of picks.
func (p *Problem) value(steps []Step) float64 {
	picked := make([]float64, len(p.Target))
	for _, step := range steps {
		p.EachToken(step, func(token int32, times float64) { picked[token] += times })
	}
	logGamma := math.Log(p.Gamma)
	if p.Gamma == 0 {
		logGamma = -coverScale / tieBreakScale
	}
	var sum float64
	for token, times := range picked {
		if times > 0 {
			sum += p.Target[token] * (math.Log(times+p.Gamma) - logGamma)
		}
	}
	return sum
}
