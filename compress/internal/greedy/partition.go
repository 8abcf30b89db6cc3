package greedy

import (
	"context"
	"slices"

	"golang.org/x/sync/errgroup"
)

// SelectInParts deals the items out to the given number of jobs, lets each
// spend the whole budget on its part, and selects again from what they picked.
func SelectInParts(ctx context.Context, p *Problem, jobs int) (Result, error) {
	jobs = min(jobs, len(p.Vectors))
	if jobs <= 1 {
		return Select(ctx, p)
	}
	results := make([]Result, jobs)
	workers, workerCtx := errgroup.WithContext(ctx)
	for job := range jobs {
		workers.Go(func() (err error) {
			items := make([]int32, 0, len(p.Vectors)/jobs+1)
			for item := job; item < len(p.Vectors); item += jobs {
				items = append(items, int32(item))
			}
			results[job], err = selectAmong(workerCtx, p, items)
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

// selectAmong is Select over the given items, which are in ascending order.
func selectAmong(ctx context.Context, p *Problem, items []int32) (Result, error) {
	part := Problem{
		Vectors: gather(p.Vectors, items), Copies: gather(p.Copies, items), Costs: gather(p.Costs, items),
		Budget: p.Budget, Target: p.Target, Gamma: p.Gamma,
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
