package greedy

import (
	"context"
	"math"
	"slices"

	"golang.org/x/sync/errgroup"
)

// The search's time grows far more with its picks than with its items, so jobs
// that each spent the whole budget would gain little. Each spends its share
// and a surplus, though never fewer than leastPartPicks.
const (
	partSurplus    = 1.25
	leastPartPicks = 128
)

// SelectInParts deals the items out to the given number of jobs, which select
// in parallel, and selects again from what they picked.
func SelectInParts(ctx context.Context, p *Problem, jobs int) (Result, error) {
	jobs = min(jobs, len(p.Vectors))
	if jobs <= 1 {
		return Select(ctx, p)
	}
	results, owners := make([]Result, jobs), firstItems(p)
	workers, workerCtx := errgroup.WithContext(ctx)
	for job := range jobs {
		workers.Go(func() (err error) {
			items := make([]int32, 0, len(p.Vectors)/jobs+1)
			for item := job; item < len(p.Vectors); item += jobs {
				items = append(items, int32(item))
			}
			part := *p
			// An item that fits the budget might not fit a share of it.
			if p.Costs == nil {
				part.Budget = min(p.Budget, max(leastPartPicks, math.Ceil(p.Budget*partSurplus/float64(jobs))))
			}
			if part.Budget < p.Budget {
				part.coveredElsewhere = func(token int) bool { return int(owners[token])%jobs != job }
			}
			results[job], err = selectAmong(workerCtx, &part, items)
			return err
		})
	}
	if err := workers.Wait(); err != nil {
		return Result{}, err
	}
	var finalists []int32
	var evaluations int64
	for _, result := range results {
		evaluations += result.Evaluations
		for _, step := range result.Steps {
			finalists = append(finalists, step.Item)
		}
	}
	slices.Sort(finalists)
	result, err := selectAmong(ctx, p, slices.Compact(finalists))
	result.Evaluations += evaluations
	return result, err
}

// firstItems returns the first item that has each token. The job that is dealt
// that item sees to covering the token.
func firstItems(p *Problem) []int32 {
	first := make([]int32, len(p.Target))
	for _, group := range slices.Backward(p.Groups) {
		for _, count := range group.Tokens {
			first[count.Token] = group.First
		}
	}
	for item := len(p.Vectors) - 1; item >= 0; item-- {
		v := &p.Vectors[item]
		first[v[0]], first[v[1]], first[v[2]], first[v[3]], first[v[4]] = int32(item), int32(item), int32(item), int32(item), int32(item)
	}
	return first
}

// selectAmong is Select over the given items, which are in ascending order.
func selectAmong(ctx context.Context, p *Problem, items []int32) (Result, error) {
	part := Problem{
		Vectors: gather(p.Vectors, items), Copies: gather(p.Copies, items), Costs: gather(p.Costs, items),
		Budget: p.Budget, Target: p.Target, Gamma: p.Gamma, coveredElsewhere: p.coveredElsewhere,
	}
	var groups []int32
	for g, group := range p.Groups {
		first, _ := slices.BinarySearch(items, group.First)
		if end, _ := slices.BinarySearch(items, group.End); end > first {
			part.Groups = append(part.Groups, Group{Tokens: group.Tokens, First: int32(first), End: int32(end)})
			groups = append(groups, int32(g))
		}
	}
	result, err := Select(ctx, &part)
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
