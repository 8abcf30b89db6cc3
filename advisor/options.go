package advisor

import (
	"cmp"
	"context"
	"math"
	"slices"

	"pgbrief.example/pgbrief/advisor/internal/index"
)

// nominee is one structure, or several that pay only together.
type nominee struct {
	design
	// fans are the queries that it has been seen to help. Without any, all are asked.
	fans []*query
	// promise is what it saved them at the search's step.
	promise float64
	step    int
}

func (s *search) nominate(d design, fans ...*query) {
	n := s.nominated[d.key()]
	if n == nil {
		n = &nominee{design: d}
		s.nominated[d.key()], s.nominees = n, append(s.nominees, n)
	}
	n.promise, n.step = math.Inf(1), 0
	n.addFans(fans)
}

func (n *nominee) addFans(queries []*query) {
	for _, q := range queries {
		if !slices.Contains(n.fans, q) {
			n.fans = append(n.fans, q)
		}
	}
}

// renewPromises hears nominees on their fans alone. That takes a few plans each,
// where a popular table has hundreds of queries.
func (s *search) renewPromises(ctx context.Context, nominees []*nominee) {
	for chunk := range slices.Chunk(nominees, 64) {
		var hearings []hearing
		var stale []*nominee
		for _, n := range chunk {
			if n.step == s.step || s.overdue(ctx) {
				continue
			}
			h := hearing{s.adding(n.design...), n.fans}
			if n.step = s.step; len(n.fans) == 0 {
				h.queries = s.affected(h.move)
			}
			hearings, stale = append(hearings, h), append(stale, n)
		}
		for i, e := range s.hear(ctx, hearings) {
			if stale[i].promise = 0; e.notable {
				stale[i].promise = e.gross
			}
		}
	}
}

// stage says how well an option's gain is known.
type stage int

const (
	promised stage = iota // by its nominee, perhaps some steps ago
	heard                 // on its nominee's fans, at this step
	judged                // on all queries
)

// option is a way to take a nominee in: as it is, or merged with a chosen index.
type option struct {
	move
	nominee *nominee
	gain    float64
	stage   stage
	// growth is the move's bytes, and loss what it is expected to cost.
	growth int64
	loss   float64
}

func (o option) perByte() float64 { return o.gain / float64(max(o.growth, leastBytes)) }

// adding returns the chosen design with more structures, less those they make redundant.
func (s *search) adding(added ...*structure) move {
	to := s.chosen
	for _, st := range added {
		if !slices.ContainsFunc(to, func(old *structure) bool { return old.subsumes(st) }) {
			to = to.only(func(old *structure) bool { return !st.subsumes(old) }).with(st)
		}
	}
	return move{s.chosen, to}
}

// openMoves lists the moves that add a nominee, extend a chosen index to it, or merge the two.
func (s *search) openMoves() []option {
	var options []option
	add := func(n *nominee, m move) {
		added := m.added()
		if !s.left[m.to.key()] && !slices.ContainsFunc(added, func(st *structure) bool { return st.unsafe }) {
			loss := s.losses[added.key()] + m.to.upkeep() - m.from.upkeep()
			options = append(options, option{move: m, nominee: n, gain: n.promise - loss, growth: m.bytes(), loss: loss})
		}
	}
	for _, n := range s.nominees {
		if n.promise == 0 {
			continue
		}
		direct := s.adding(n.design...)
		add(n, direct)
		if added := direct.added(); len(added) == 1 {
			for _, old := range direct.to.without(added[0]) {
				for _, merged := range s.merges(old, added[0]) {
					add(n, s.adding(merged))
				}
			}
		}
	}
	return options
}

// merges returns the single indexes that can stand for two.
func (s *search) merges(a, b *structure) design {
	if a.index == nil || a.family != b.family || !isPlain(a) {
		return nil
	}
	var all design
	for _, pair := range [][2]*structure{{a, b}, {b, a}} {
		merged, known := s.merged[pair]
		if !known {
			if x, ok := index.Merge(*pair[0].index, *pair[1].index); ok {
				merged = s.indexStructure(x, x)
			}
			s.merged[pair] = merged
		}
		if merged != nil {
			all = all.with(merged)
		}
	}
	return all
}

// best returns the worthwhile option that scores highest, or nil. Only the
// leader is looked at more closely, until one stays in the lead when judged.
func (s *search) best(ctx context.Context, options []option, score func(option) float64) *option {
	const heardTogether = 16
	for !s.overdue(ctx) {
		options = slices.DeleteFunc(options, func(o option) bool { return o.gain <= 0 })
		if len(options) == 0 {
			break
		}
		slices.SortStableFunc(options, func(a, b option) int { return cmp.Compare(score(b), score(a)) })
		switch leader := &options[0]; leader.stage {
		case promised:
			var nominees []*nominee
			for i, o := range options {
				if i < heardTogether || math.IsInf(o.gain, 1) {
					nominees = append(nominees, o.nominee)
				}
			}
			s.renewPromises(ctx, nominees)
			for i, o := range options {
				if o.stage == promised && o.nominee.step == s.step {
					options[i].gain, options[i].stage = o.nominee.promise-o.loss, heard
				}
			}
		case heard:
			s.judgeOption(ctx, leader)
		case judged:
			return leader
		}
	}
	return nil
}

func (s *search) judgeOption(ctx context.Context, o *option) {
	e := s.judge(ctx, o.move)[0]
	added, n := o.added(), o.nominee
	s.losses[added.key()] = e.gross - e.gain - (o.to.upkeep() - o.from.upkeep())
	if o.gain, o.stage = e.gain, judged; !e.worthwhile {
		o.gain, s.losses[added.key()] = 0, math.MaxFloat64
	}
	if len(n.fans) > 0 && added.within(n.design) {
		n.addFans(e.gainers)
		n.promise = max(n.promise, e.gross)
	}
}
