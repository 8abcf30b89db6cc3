package advisor

import (
	"cmp"
	"context"
	"math"
	"slices"

	"pgbrief.example/pgbrief/advisor/internal/index"
	"pgbrief.example/pgbrief/sql/catalog"
)

const (
	// leastBytes keeps tiny structures from winning on their size alone.
	leastBytes = 64 << 10
	// leastDefaultStorage leaves room for the indexes of a small database.
	leastDefaultStorage = 64 << 20
	// judgedTogether moves share a pipeline.
	judgedTogether = 6
)

// search finds the design that saves the most time within the budget. It grows
// one greedily by benefit per byte, then drops, merges and swaps its parts.
type search struct {
	*tuner
	queries []*query
	served  map[*structure][]*query
	// thorough shows a query every plain index on its tables, not only those
	// that seem to serve it.
	thorough bool

	budget    int64
	dataBytes float64
	nominees  []*nominee
	nominated map[string]bool
	merged    map[[2]*structure]*structure

	// views is nil unless they were asked for.
	views *viewSearch

	chosen design
	// totalMS is the queries' time under chosen.
	totalMS float64
	// left holds the designs that the search has been at, so that it cannot circle.
	left map[string]bool
}

// nominee is one structure, or several that pay only together.
type nominee struct {
	design
	// promise is what it saved when last judged, before any losses.
	promise float64
}

func newSearch(t *tuner, queries []*query) *search {
	s := &search{tuner: t, nominated: map[string]bool{}, merged: map[[2]*structure]*structure{}}
	s.setQueries(queries)
	return s
}

func (s *search) setQueries(queries []*query) {
	s.queries, s.served, s.left = queries, map[*structure][]*query{}, map[string]bool{}
	tables := map[*catalog.Table]bool{}
	s.dataBytes = 1
	for _, q := range queries {
		for _, access := range q.accesses {
			if !tables[access.Table] {
				tables[access.Table] = true
				s.dataBytes += access.Table.Pages * 8192
			}
		}
	}
	if !s.thorough {
		s.budget = cmp.Or(s.options.Storage, max(int64(s.dataBytes), leastDefaultStorage))
	}
	s.choose(s.chosen)
}

func (s *search) nominate(d design) {
	if !s.nominated[d.key()] {
		s.nominated[d.key()] = true
		s.nominees = append(s.nominees, &nominee{d, math.Inf(1)})
	}
}

func (s *search) choose(d design) {
	s.chosen, s.left[d.key()], s.totalMS = d, true, 0
	for _, q := range s.queries {
		s.totalMS += q.time(s.question(q, d).outcome().cost)
	}
	s.progress("searching: %d chosen, %d plans made", len(d), s.session.Calls)
}

func (s *search) run(ctx context.Context) {
	for {
		for s.grow(ctx) {
		}
		for s.simplify(ctx) {
		}
		// One index can raise another's gain, so an old promise is no bound.
		s.renewPromises(ctx)
		if !s.grow(ctx) && !s.swap(ctx) {
			return
		}
	}
}

// option is a way to take a nominee in.
type option struct {
	move
	nominee *nominee
	// direct is the nominee as it is, not merged with a chosen index.
	direct bool
	// gain is an upper bound, more or less, until it is judged.
	gain   float64
	judged bool
}

func (o option) perByte() float64 { return o.gain / float64(max(o.bytes(), leastBytes)) }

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
	seen := map[string]int{}
	add := func(n *nominee, m move, direct bool) {
		key := m.to.key()
		if s.left[key] || slices.ContainsFunc(m.to, func(st *structure) bool { return st.unsafe }) {
			return
		}
		if at, known := seen[key]; known && !direct {
			options[at].gain = max(options[at].gain, n.promise)
			return
		}
		seen[key] = len(options)
		options = append(options, option{move: m, nominee: n, direct: direct, gain: n.promise})
	}
	for _, n := range s.nominees {
		direct := s.adding(n.design...)
		add(n, direct, true)
		if added := direct.added(); len(added) == 1 {
			for _, old := range direct.to.without(added[0]) {
				for _, merged := range s.merges(old, added[0]) {
					add(n, s.adding(merged), false)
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

// judgeOptions replaces the options' bounds by their gains, or by 0 if they are not worthwhile.
func (s *search) judgeOptions(ctx context.Context, options []*option) {
	moves := make([]move, len(options))
	for i, o := range options {
		moves[i] = o.move
	}
	for i, e := range s.judge(ctx, moves...) {
		o := options[i]
		if o.gain, o.judged = 0, true; e.worthwhile {
			o.gain = e.gain
		}
		if o.direct {
			o.nominee.promise = e.gross
		}
	}
}

// best returns the worthwhile option that scores highest, or nil. It judges
// only those whose bound could beat the best so far.
func (s *search) best(ctx context.Context, options []option, score func(option) float64) *option {
	options = slices.DeleteFunc(options, func(o option) bool { return o.gain < trifleShare*s.totalMS || o.gain == 0 })
	slices.SortStableFunc(options, func(a, b option) int { return cmp.Compare(score(b), score(a)) })
	var best *option
	for chunk := range slices.Chunk(options, judgedTogether) {
		var open []*option
		for i, o := range chunk {
			if best == nil || score(o) > score(*best) {
				open = append(open, &chunk[i])
			}
		}
		s.judgeOptions(ctx, open)
		for _, o := range open {
			if o.gain > 0 && (best == nil || score(*o) > score(*best)) {
				best = o
			}
		}
	}
	return best
}

// grow takes the move with the most gain per byte that fits, if any is worthwhile.
func (s *search) grow(ctx context.Context) bool {
	for {
		fitting := slices.DeleteFunc(s.openMoves(), func(o option) bool { return o.to.bytes() > s.budget })
		best := s.best(ctx, fitting, option.perByte)
		if best == nil {
			return false
		}
		if s.admit(ctx, best.move) {
			s.choose(best.to)
			s.dropUnused()
			return true
		}
	}
}

// admit inspects what a move adds, and reports whether the move is still good.
func (s *search) admit(ctx context.Context, m move) bool {
	safe := true
	for _, st := range m.added() {
		if s.inspect(ctx, st); st.unsafe {
			safe = false
			if hash, ok := st.index.AsHash(); ok && !hash.Exists() {
				s.nominate(design{s.indexStructure(hash, hash)})
			}
		}
	}
	return safe && m.to.bytes() <= s.budget
}

func (s *search) dropUnused() {
	used := s.chosen.only(func(st *structure) bool {
		return slices.ContainsFunc(s.servedBy(st), func(q *query) bool {
			return q.err == nil && s.question(q, s.chosen).outcome().used.has(st)
		})
	})
	if len(used) < len(s.chosen) {
		s.choose(used)
	}
}

func (s *search) renewPromises(ctx context.Context) {
	var direct []*option
	for _, o := range s.openMoves() {
		if o.direct {
			direct = append(direct, &o)
		}
	}
	s.judgeOptions(ctx, direct)
}

// simplify takes one move to a smaller design that loses nothing worthwhile:
// without a structure, with two indexes merged, or with a narrower one.
func (s *search) simplify(ctx context.Context) bool {
	var moves []move
	for i, st := range s.chosen {
		rest := s.chosen.without(st)
		moves = append(moves, move{s.chosen, rest})
		if s.thorough {
			continue
		}
		for _, other := range s.chosen[:i] {
			for _, merged := range s.merges(st, other) {
				moves = append(moves, s.adding(merged))
			}
		}
		for _, n := range s.nominees {
			// Known plans say which narrower ones are worth planning.
			if narrower := (move{s.chosen, rest.with(n.design...)}); len(n.design) == 1 && st.subsumes(n.design[0]) &&
				!s.estimate(narrower.reversed()).worthwhile {
				moves = append(moves, narrower)
			}
		}
	}
	moves = slices.DeleteFunc(moves, func(m move) bool { return m.bytes() >= 0 && len(m.to) >= len(m.from) })
	undoings := make([]move, len(moves))
	for i, m := range moves {
		undoings[i] = m.reversed()
	}
	best, leastLoss := -1, math.Inf(1)
	for i, undone := range s.judge(ctx, undoings...) {
		loss := undone.gain / float64(max(-moves[i].bytes(), leastBytes))
		if !undone.worthwhile && loss < leastLoss && (len(moves[i].added()) == 0 || !s.left[moves[i].to.key()]) {
			best, leastLoss = i, loss
		}
	}
	if best < 0 {
		return false
	}
	if m := moves[best]; s.admit(ctx, m) {
		s.choose(m.to)
	} else {
		s.left[m.to.key()] = true
	}
	return true
}

// swap makes room for a move that does not fit, by dropping what saves least
// per byte. Without it, small indexes would crowd out a large and better one.
func (s *search) swap(ctx context.Context) bool {
	const mostTried = 12
	options := slices.DeleteFunc(s.openMoves(), func(o option) bool {
		return o.to.bytes() <= s.budget || o.added().bytes() > s.budget || o.gain < broadShare*s.totalMS
	})
	slices.SortStableFunc(options, func(a, b option) int { return cmp.Compare(b.gain, a.gain) })
	var swaps []option
	for _, o := range options[:min(len(options), mostTried)] {
		s.judge(ctx, o.move)
		for kept := o.added(); o.to.bytes() > s.budget; {
			o.to = o.to.without(s.cheapestToLose(o.to, kept, o.to.bytes()-s.budget))
		}
		if o.direct = false; !s.left[o.to.key()] {
			swaps = append(swaps, o)
		}
	}
	best := s.best(ctx, swaps, func(o option) float64 { return o.gain })
	if best == nil {
		return false
	}
	if s.admit(ctx, best.move) {
		s.choose(best.to)
	}
	s.left[best.to.key()] = true
	return true
}

// cheapestToLose returns the structure whose loss costs least for each of the
// bytes that are needed.
func (s *search) cheapestToLose(d, kept design, needed int64) *structure {
	var cheapest *structure
	least := math.Inf(1)
	for _, st := range d.without(kept...) {
		if loss := s.estimate(move{d.without(st), d}).gain / float64(min(st.bytes, needed)); cheapest == nil || loss < least {
			cheapest, least = st, loss
		}
	}
	return cheapest
}
