package greedy

import (
	"context"
)

// After exactSteps steps, an item that wins again is picked 1/batchDivisor as
// often as it was so far. A budget of millions then takes thousands of steps.
const (
	exactSteps   = 1 << 14
	batchDivisor = 4
)

// Select picks items until the budget is spent or nothing gains. The result is
// empty only when no item fits the budget.
func Select(ctx context.Context, p *Problem) (Result, error) {
	s := newSelector(p)
	single, affordable := s.bestSingle()
	steps, err := s.run(ctx)
	if err != nil {
		return Result{}, err
	}
	if affordable && p.value([]Step{single}) > p.value(steps) {
		steps = []Step{single}
	}
	return Result{Steps: steps, Evaluations: s.evaluations}, nil
}

type selector struct {
	*objective
	nodes     []node
	queue     groupQueue
	spent     []bool
	remaining float64

	// The state of one round.
	round      int32
	seenIn     []int32
	exhaustive bool
	group      int32
	best       Step
	bestScore  int64

	evaluations int64
}

func newSelector(p *Problem) *selector {
	return &selector{
		objective: newObjective(p), nodes: buildTrees(p), remaining: p.Budget,
		spent: make([]bool, len(p.Vectors)), seenIn: make([]int32, len(p.Groups)),
	}
}

// bestSingle finds the item of the greatest gain within the budget. With unit
// costs that is the greedy's first pick, and nothing is returned.
func (s *selector) bestSingle() (best Step, found bool) {
	if s.problem.Costs == nil {
		return Step{}, false
	}
	bestGain := int64(none)
	for g, group := range s.problem.Groups {
		groupGain := s.groupGain(int32(g))
		for item := group.First; item < group.End; item++ {
			gain := groupGain + s.vectorGain(&s.problem.Vectors[item])
			if gain > bestGain && s.problem.Costs[item] <= s.problem.Budget {
				best, bestGain = Step{Item: item, Group: int32(g), Copies: 1}, gain
			}
		}
	}
	return best, bestGain != none
}

func (s *selector) run(ctx context.Context) ([]Step, error) {
	var steps []Step
	taken := map[int32]int64{}
	for s.evaluateAll(); s.bestScore != none; s.evaluateLazily() {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		if s.leaveCovering(s.best) {
			s.evaluateAll()
		}
		if s.bestScore == 0 && len(steps) > 0 {
			break
		}
		step, cost := s.best, s.problem.Cost(s.best.Item)
		if len(steps) >= exactSteps {
			left := s.problem.Copies[step.Item] - taken[step.Item]
			step.Copies = max(1, int64(min(float64(min(left, taken[step.Item]/batchDivisor)), s.remaining/cost)))
		}
		steps = append(steps, step)
		taken[step.Item] += step.Copies
		s.spent[step.Item] = taken[step.Item] >= s.problem.Copies[step.Item]
		s.remaining -= cost * float64(step.Copies)
		s.add(step)
	}
	return steps, nil
}

// evaluateAll finds the best item by computing every gain, and sets all bounds.
func (s *selector) evaluateAll() {
	s.best, s.bestScore = Step{Item: none}, none
	if s.problem.Costs == nil && s.remaining < 1 {
		return
	}
	s.exhaustive, s.queue = true, s.queue[:0]
	for g := range s.problem.Groups {
		s.queue = append(s.queue, queued{s.searchGroup(int32(g)), int32(g)})
	}
	s.exhaustive = false
	for at := len(s.queue)/2 - 1; at >= 0; at-- {
		s.queue.sink(at)
	}
}

// evaluateLazily finds the best item by renewing the highest bound until it holds.
func (s *selector) evaluateLazily() {
	s.best, s.bestScore = Step{Item: none}, none
	s.round++
	for top := &s.queue[0]; top.score != none && s.seenIn[top.group] != s.round; s.queue.sink(0) {
		s.seenIn[top.group] = s.round
		top.score = s.searchGroup(top.group)
	}
}

func (s *selector) searchGroup(group int32) (score int64) {
	root := &s.nodes[group]
	groupGain, sharedGain := s.groupGain(group), s.vectorGain(&root.shared)
	if !s.exhaustive {
		if s.tighten(root, groupGain+sharedGain); !s.promising(root) {
			s.evaluations++
			return root.score
		}
	}
	s.group = group
	s.search(root, groupGain, sharedGain)
	return root.score
}

type queued struct {
	score int64
	group int32
}

func (a queued) before(b queued) bool {
	return a.score > b.score || a.score == b.score && a.group < b.group
}

// groupQueue is a heap of groups, the highest score first.
type groupQueue []queued

// sink restores the order after the score at a position fell. It is the inner
// loop when groups are many, where container/heap's interface calls would tell.
func (q groupQueue) sink(at int) {
	moved := q[at]
	for child := 2*at + 1; child < len(q); child = 2*at + 1 {
		if child+1 < len(q) && q[child+1].before(q[child]) {
			child++
		}
		if !q[child].before(moved) {
			break
		}
		q[at], at = q[child], child
	}
	q[at] = moved
}
