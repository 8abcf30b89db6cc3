package advisor

import (
	"cmp"
	"context"
	"math"
	"slices"
)

// swap makes room for a move that does not fit, by dropping what saves least
// per byte. Without it, small indexes would crowd out a large and better one.
func (s *search) swap(ctx context.Context) bool {
	if s.overdue(ctx) {
		return false
	}
	var swaps []option
	for _, o := range s.worthMakingRoomFor() {
		s.judge(ctx, o.move)
		o.to, _ = s.makeRoom(o.move, s.lossIn)
		if o.stage = heard; !s.left[o.to.key()] {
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

// worthMakingRoomFor lists the moves beyond the budget that promise most, net
// of what the room would cost today. A move may make that cheaper, by doing the
// work of what it pushes out, so those with the most gross promise are listed too.
func (s *search) worthMakingRoomFor() []option {
	const triedByEach = 8
	options := slices.DeleteFunc(s.openMoves(), func(o option) bool {
		return o.to.bytes() <= s.budget || o.added().bytes() > s.budget || o.gain < broadShare*s.totalMS
	})
	slices.SortStableFunc(options, func(a, b option) int { return cmp.Compare(b.gain, a.gain) })
	if len(options) <= 2*triedByEach {
		return options
	}
	losses := map[*structure]float64{}
	for _, st := range s.chosen {
		losses[st] = s.lossIn(s.chosen, st)
	}
	rest := options[triedByEach:]
	for i, o := range rest {
		_, rest[i].loss = s.makeRoom(o.move, func(_ design, st *structure) float64 { return losses[st] })
	}
	slices.SortStableFunc(rest, func(a, b option) int { return cmp.Compare(b.gain-b.loss, a.gain-a.loss) })
	return options[:2*triedByEach]
}

// lossIn is what a design would lose without a structure, by the plans known.
func (s *search) lossIn(d design, st *structure) float64 {
	return s.estimate(move{d.without(st), d}).gain
}

// makeRoom drops older structures from a move's design until it fits, and adds up their losses.
func (s *search) makeRoom(m move, lossIn func(design, *structure) float64) (d design, total float64) {
	kept := m.added()
	for d = m.to; d.bytes() > s.budget; {
		dropped, loss := cheapestToLose(d, kept, d.bytes()-s.budget, lossIn)
		d, total = d.without(dropped), total+loss
	}
	return d, total
}

// cheapestToLose returns the structure whose loss costs least for each of the
// bytes that are needed, and that loss.
func cheapestToLose(d, kept design, needed int64, lossIn func(design, *structure) float64) (cheapest *structure, itsLoss float64) {
	least := math.Inf(1)
	for _, st := range d.without(kept...) {
		loss := lossIn(d, st)
		if perByte := loss / float64(min(st.bytes, needed)); cheapest == nil || perByte < least {
			cheapest, itsLoss, least = st, loss, perByte
		}
	}
	return cheapest, itsLoss
}
