package advisor

import (
	"context"
	"slices"

	"pgbrief.example/pgbrief/advisor/internal/values"
	"pgbrief.example/pgbrief/sql/catalog"
)

// matchSearchInVain serves a statement that finds next to nothing. It read far more
// than a scan that stops at a LIMIT would, or returned nothing where much was expected.
func matchSearchInVain(best attempt, rows, blocks float64, try func(float64) (attempt, error)) (attempt, bool) {
	const far = 20
	readOn, cameEmpty := blocks >= far*best.plans[0].blocks, rows < 1 && (best.direct || best.limit > 0) && best.result.Rows >= far
	if rows > 1 || !readOn && !cameEmpty {
		return best, false
	}
	off := func(t attempt) float64 {
		if cameEmpty {
			return misfit(t.result.Rows, rows)
		}
		return misfit(t.plans[0].blocks, blocks)
	}
	for _, scale := range []float64{rarestScale, values.Absent} {
		if next, err := try(scale); err == nil && off(next) < off(best)/3 {
			return next, true
		}
	}
	return best, false
}

// matchOverrun takes a plan that should stop early, of a statement that read
// far more, to mean that its filters pass fewer rows than the planner thinks.
func (t *tuner) matchOverrun(ctx context.Context, a attempt, blocks float64) {
	const leastOverrun = 4
	if a.overrun > 1 || a.mayPredateIndex(blocks) {
		return
	}
	expected := a.plans[0].blocks
	if a.overrun = blocks / max(1, expected); a.overrun >= leastOverrun {
		if longer := t.newPlanned(ctx, a.query, nil, a.root); longer.blocks >= leastOverrun/2*expected {
			a.plans[0] = longer
			return
		}
	}
	a.overrun = 0
}

// mayPredateIndex reports whether the blocks observed may be those of table
// scans, from before an index that the plan now reads was built.
func (q *query) mayPredateIndex(blocks float64) bool {
	pages, secondary := 0.0, false
	for _, access := range q.accesses {
		pages += access.Table.Pages
		secondary = secondary || slices.ContainsFunc(q.plans[0].existing, func(name catalog.Name) bool {
			return slices.ContainsFunc(access.Table.Indexes, func(x catalog.Index) bool { return x.Name == name.Relation && !x.Primary }) ||
				access.Table.Partitioned()
		})
	}
	return secondary && blocks < 1.05*pages
}
