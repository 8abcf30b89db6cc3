package advisor

import (
	"context"
	"math"

	"pgbrief.example/pgbrief/advisor/internal/plan"
	"pgbrief.example/pgbrief/advisor/internal/values"
	"pgbrief.example/pgbrief/advisor/internal/whatif"
	"pgbrief.example/pgbrief/sql/workload"
)

const (
	// closeEnough is the factor within which an estimate agrees with an observation.
	closeEnough = 1.5
	// A join's estimate is often wrong by itself, so its values are widened only so far.
	widestForJoin = 10
	rarestScale   = 1e-4
)

// attempt is a statement planned with one choice of values.
type attempt struct {
	*query
	scale  float64
	root   *plan.Node
	result plan.Result
}

// calibrate chooses values for which the planner expects the rows and blocks
// per call that were observed.
func (t *tuner) calibrate(ctx context.Context, st *statement, env *whatif.Env, chooser *values.Chooser) ([]*query, error) {
	rows, rowsKnown := st.PerCall.Get(workload.Rows)
	if rowsKnown {
		chooser.Limit = max(1, int(math.Round(rows)))
	}
	tried := map[string]attempt{}
	try := func(scale float64) (attempt, error) {
		sql := chooser.SQL(scale)
		if known, ok := tried[sql]; ok {
			known.scale = scale
			return known, nil
		}
		q, root, err := t.newQuery(ctx, st, env, sql)
		if err != nil {
			return attempt{}, err
		}
		tried[sql] = attempt{q, scale, root, root.Result()}
		return tried[sql], nil
	}
	best, err := try(1)
	if err != nil {
		return nil, err
	}

	settled := !chooser.Flexible()
	if !settled && rowsKnown && !best.result.Aggregated {
		best = matchRows(best, rows, bounded(best.result, rows), try)
		settled = !bounded(best.result, rows)
	}
	blocks, blocksKnown := st.PerCall.Get(workload.Blocks)
	if blocksKnown && !settled {
		best, settled = matchBlocks(best, blocks, try)
	}
	if rowsKnown && blocksKnown {
		if inVain, found := matchSearchInVain(best, rows, blocks, try); found {
			best, settled = inVain, true
		}
	}
	if blocksKnown {
		t.matchOverrun(ctx, best, blocks)
	}
	if !settled && chooser.Skewed() {
		// Nothing says whether it asks for the common values or the rare ones: serve both.
		if rare, err := try(rarestScale); err == nil && rare.query != best.query {
			best.portion, rare.portion = 0.5, 0.5
			return []*query{best.query, rare.query}, nil
		}
	}
	if !settled && best.limit > 0 && rowsKnown {
		// Nor whether many more rows match than it returns. If few do, an index
		// that only gives the order is read from end to end.
		few := matchRows(best, rows, false, try)
		if few.result.Rows < best.result.Rows/10 && (!blocksKnown || misfit(few.plans[0].blocks, blocks) < misfit(best.plans[0].blocks, blocks)+math.Ln2) {
			best.portion, few.portion = 0.5, 0.5
			return []*query{best.query, few.query}, nil
		}
	}
	return []*query{best.query}, nil
}

// bounded reports whether the rows observed are only a lower bound of those
// that pass the filters. A LIMIT that is not always reached leaves a fraction.
func bounded(result plan.Result, rows float64) bool {
	return result.Grouped || result.Limit > 0 && rows >= 1 && rows == math.Trunc(rows)
}

func misfit(estimated, observed float64) float64 {
	return math.Abs(math.Log(max(estimated, 1) / max(observed, 1)))
}

// matchRows corrects the scale by the estimate's error, a few times over.
func matchRows(best attempt, rows float64, orMore bool, try func(float64) (attempt, error)) attempt {
	const corrections = 4
	last := best
	for range corrections {
		if misfit(best.result.Rows, rows) < math.Log(closeEnough) || orMore && best.result.Rows > rows {
			break
		}
		scale := last.scale * max(rows, 1) / max(last.result.Rows, 1)
		if last.result.Joined {
			scale = min(scale, widestForJoin)
		}
		next, err := try(scale)
		if err != nil {
			break
		}
		// A step that hardly helps only distorts the values.
		if last = next; misfit(next.result.Rows, rows) < 0.7*misfit(best.result.Rows, rows) {
			best = next
		}
	}
	return best
}

// matchBlocks looks for values whose plan touches the blocks observed. That
// tells something only if an index or partition pruning already serves the
// statement, and it reports whether it did.
func matchBlocks(best attempt, blocks float64, try func(float64) (attempt, error)) (attempt, bool) {
	const agrees = math.Ln2
	start := best
	off := func(t attempt) float64 { return misfit(t.plans[0].blocks, blocks) }
	step := 0.2
	if blocks > best.plans[0].blocks {
		step = 1 / step
	}
	for scale := start.scale * step; off(best) > agrees && scale > 1e-6 && scale < 1e3; scale *= step {
		next, err := try(scale)
		if err != nil {
			break
		}
		if off(next) < off(best) {
			best = next
		}
		if (next.plans[0].blocks > blocks) != (start.plans[0].blocks > blocks) {
			break
		}
	}
	if off(best) > 1.5*agrees || best.query == start.query {
		return start, false
	}
	return best, true
}
