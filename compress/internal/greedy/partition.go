package greedy

import (
	"cmp"
	"context"
	"math"
	"slices"
	"sync"

	"golang.org/x/sync/errgroup"
)

// The search's time grows far more with its picks than with its items, so jobs
// that each spent the whole budget would gain little. Each spends its share
// and a surplus, though never fewer than leastPartPicks.
const (
	partSurplus    = 1.25
	leastPartPicks = 128
)

// maxJobs bounds the memory that parts take.
const maxJobs = 64

// part is one job's share of the items.
type part struct {
	groups []Group
	size   int32
	// tokenCounts says how many of its items have each token.
	tokenCounts []int32
	result      Result
}

// SelectInParts divides the items among the given number of jobs, which select
// in parallel, and selects again from what they picked.
func SelectInParts(ctx context.Context, p *Problem, jobs int) (Result, error) {
	parts := divide(p, min(jobs, maxJobs, len(p.Vectors)))
	if len(parts) <= 1 {
		return Select(ctx, p)
	}
	var counters sync.WaitGroup
	for _, own := range parts {
		counters.Go(func() { own.countTokens(p) })
	}
	counters.Wait()

	// The part that has a token most often sees to covering it.
	owners := make([]*part, len(p.Target))
	for token := range owners {
		owners[token] = slices.MaxFunc(parts, func(a, b *part) int { return cmp.Compare(a.tokenCounts[token], b.tokenCounts[token]) })
	}
	var workers errgroup.Group
	for _, own := range parts {
		sub := *p
		sub.Groups = own.groups
		// An item that fits the budget might not fit a share of it.
		if p.Costs == nil {
			sub.Budget = min(p.Budget, max(leastPartPicks, math.Ceil(p.Budget*partSurplus/float64(len(parts)))))
		}
		if sub.Budget < p.Budget {
			sub.coveredElsewhere = func(token int) bool { return owners[token] != own }
		}
		workers.Go(func() (err error) {
			own.result, err = Select(ctx, &sub)
			return err
		})
	}
	if err := workers.Wait(); err != nil {
		return Result{}, err
	}

	var finalists []int32
	var evaluations int64
	for _, own := range parts {
		evaluations += own.result.Evaluations
		for _, step := range own.result.Steps {
			finalists = append(finalists, step.Item)
		}
	}
	slices.Sort(finalists)
	result, err := selectAmong(ctx, p, slices.Compact(finalists))
	result.Evaluations += evaluations
	return result, err
}

// divide gives each group to the part that is smallest so far. Tokens that occur
// together thus stay together. Only a group too large for that is cut.
func divide(p *Problem, jobs int) []*part {
	if jobs <= 1 {
		return nil
	}
	parts := make([]*part, jobs)
	for i := range parts {
		parts[i] = &part{}
	}
	const piecesPerPart = 8
	largest := int32(len(p.Vectors)/jobs/piecesPerPart + 1)
	for _, group := range p.Groups {
		for first := group.First; first < group.End; first += largest {
			piece := Group{Tokens: group.Tokens, First: first, End: min(group.End, first+largest)}
			into := slices.MinFunc(parts, func(a, b *part) int { return cmp.Compare(a.size, b.size) })
			into.groups, into.size = append(into.groups, piece), into.size+piece.End-piece.First
		}
	}
	return parts
}

func (own *part) countTokens(p *Problem) {
	counts := make([]int32, len(p.Target))
	for _, group := range own.groups {
		for _, count := range group.Tokens {
			counts[count.Token] += group.End - group.First
		}
		for item := group.First; item < group.End; item++ {
			for _, token := range &p.Vectors[item] {
				counts[token]++
			}
		}
	}
	own.tokenCounts = counts
}

// selectAmong is Select over the given items, which are in ascending order.
func selectAmong(ctx context.Context, p *Problem, items []int32) (Result, error) {
	sub := Problem{
		Vectors: gather(p.Vectors, items), Copies: gather(p.Copies, items), Costs: gather(p.Costs, items),
		Budget: p.Budget, Target: p.Target, Gamma: p.Gamma,
	}
	var groups []int32
	for g, group := range p.Groups {
		first, _ := slices.BinarySearch(items, group.First)
		if end, _ := slices.BinarySearch(items, group.End); end > first {
			sub.Groups = append(sub.Groups, Group{Tokens: group.Tokens, First: int32(first), End: int32(end)})
			groups = append(groups, int32(g))
		}
	}
	result, err := Select(ctx, &sub)
	for i, step := range result.Steps {
		result.Steps[i] = Step{Item: items[step.Item], Group: groups[step.Group], Copies: step.Copies}
	}
	return result, err
}

func gather[T any](values []T, positions []int32) []T {
	if values == nil {
		return nil
	}
	gathered := make([]T, len(positions))
	for i, position := range positions {
		gathered[i] = values[position]
	}
	return gathered
}
