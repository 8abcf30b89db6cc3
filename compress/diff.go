package compress

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"pgbrief.example/pgbrief/sql/workload"
)

// DiffOptions steers Diff.
type DiffOptions struct {
	// Slowdown is the factor by which a template's mean time must grow for it to
	// count as slower: 1.5 when zero.
	Slowdown float64
}

// Difference is what changed from one workload to another.
type Difference struct {
	Format int             `json:"format"`
	Old    workload.Totals `json:"old"`
	New    workload.Totals `json:"new"`
	// Drift lies between 0 (the same mix of statements) and 1 (nothing in
	// common). It is the greater of CallDrift and TimeDrift: the shares of the
	// calls and of the time that moved to other templates.
	Drift     float64 `json:"drift"`
	CallDrift float64 `json:"call_drift"`
	TimeDrift float64 `json:"time_drift"`
	// Features has those that both summaries count in the same way.
	Features []FeatureDrift `json:"features"`
	// Added, Gone and Slower list templates, the greatest change in time first.
	Added  []TemplateChange `json:"added"`
	Gone   []TemplateChange `json:"gone"`
	Slower []TemplateChange `json:"slower"`
}

// FeatureDrift is the share of a feature's tokens that moved to other values.
type FeatureDrift struct {
	Name  string  `json:"name"`
	Drift float64 `json:"drift"`
}

// TemplateChange is a template in the old and the new workload.
type TemplateChange struct {
	ID      string `json:"id"`
	Role    string `json:"role,omitempty"`
	Excerpt string `json:"excerpt"`

	OldCalls  int64   `json:"old_calls"`
	NewCalls  int64   `json:"new_calls"`
	OldMeanMS float64 `json:"old_mean_ms"`
	NewMeanMS float64 `json:"new_mean_ms"`
}

// addedMS is the time that the new calls took beyond the old mean, or for a
// template that is gone, minus the time that it took.
func (c TemplateChange) addedMS() float64 {
	if c.NewCalls == 0 {
		return -c.OldMeanMS * float64(c.OldCalls)
	}
	return (c.NewMeanMS - c.OldMeanMS) * float64(c.NewCalls)
}

// Diff compares the workloads that two summaries stand for. It uses their
// counts of all templates and tokens, so it does not depend on what was picked.
func Diff(before, after *workload.Summary, options DiffOptions) (*Difference, error) {
	slowdown := cmp.Or(options.Slowdown, 1.5)
	if !within(slowdown, 1, math.MaxFloat64) {
		return nil, fmt.Errorf("the slowdown is %v, and must be a factor of at least 1", slowdown)
	}
	for i, summary := range []*workload.Summary{before, after} {
		if len(summary.Templates) == 0 && len(summary.Statements) > 0 {
			return nil, fmt.Errorf("summary %d has no counts of its templates: make it again with compress", i+1)
		}
	}
	d := &Difference{
		Format: 1, Old: before.Workload, New: after.Workload, Features: featureDrifts(before, after),
		Added: []TemplateChange{}, Gone: []TemplateChange{}, Slower: []TemplateChange{},
	}
	var calls, times [2][]float64
	for _, c := range pairTemplates(before, after) {
		calls[0], calls[1] = append(calls[0], float64(c.OldCalls)), append(calls[1], float64(c.NewCalls))
		times[0], times[1] = append(times[0], c.OldMeanMS*float64(c.OldCalls)), append(times[1], c.NewMeanMS*float64(c.NewCalls))
		switch {
		case c.OldCalls == 0:
			d.Added = append(d.Added, c)
		case c.NewCalls == 0:
			d.Gone = append(d.Gone, c)
		case c.OldMeanMS > 0 && c.NewMeanMS > slowdown*c.OldMeanMS:
			d.Slower = append(d.Slower, c)
		}
	}
	d.CallDrift = totalVariation(calls)
	if before.Workload.TotalMS > 0 && after.Workload.TotalMS > 0 {
		d.TimeDrift = totalVariation(times)
	}
	d.Drift = max(d.CallDrift, d.TimeDrift)
	for _, changes := range [][]TemplateChange{d.Added, d.Gone, d.Slower} {
		slices.SortStableFunc(changes, func(a, b TemplateChange) int {
			return cmp.Or(cmp.Compare(math.Abs(b.addedMS()), math.Abs(a.addedMS())), cmp.Compare(b.OldCalls+b.NewCalls, a.OldCalls+a.NewCalls))
		})
	}
	return d, nil
}

func pairTemplates(before, after *workload.Summary) []TemplateChange {
	var changes []TemplateChange
	positions := map[string]int{}
	for side, summary := range []*workload.Summary{before, after} {
		for _, t := range sumTemplates(summary.Templates) {
			key := templateKey(t.ID, t.Role, t.SearchPath)
			if _, seen := positions[key]; !seen {
				positions[key] = len(changes)
				changes = append(changes, TemplateChange{ID: t.ID, Role: t.Role, Excerpt: t.Excerpt})
			}
			if c, mean := &changes[positions[key]], t.TotalMS/float64(t.Calls); side == 0 {
				c.OldCalls, c.OldMeanMS = t.Calls, mean
			} else {
				c.NewCalls, c.NewMeanMS = t.Calls, mean
			}
		}
	}
	return changes
}

func featureDrifts(before, after *workload.Summary) []FeatureDrift {
	drifts := []FeatureDrift{}
	for _, old := range before.Features {
		at := slices.IndexFunc(after.Features, func(f workload.Feature) bool { return f.Name == old.Name && f.Buckets == old.Buckets })
		if at < 0 || len(old.Tokens) == 0 || len(after.Features[at].Tokens) == 0 {
			continue
		}
		var counts [2][]float64
		positions := map[string]int{}
		for side, tokens := range [][]workload.Token{old.Tokens, after.Features[at].Tokens} {
			for _, t := range tokens {
				if _, seen := positions[t.Name]; !seen {
					positions[t.Name] = len(positions)
					counts[0], counts[1] = append(counts[0], 0), append(counts[1], 0)
				}
				counts[side][positions[t.Name]] += t.Count
			}
		}
		drifts = append(drifts, FeatureDrift{Name: old.Name, Drift: totalVariation(counts)})
	}
	return drifts
}

// totalVariation is the distance between the distributions that two lists of
// counts give. An empty one has nothing in common with any other.
func totalVariation(counts [2][]float64) float64 {
	a, b := normalized(counts[0]), normalized(counts[1])
	var lost, gained float64
	for i := range a {
		lost, gained = lost+max(0, a[i]-b[i]), gained+max(0, b[i]-a[i])
	}
	if distance := max(lost, gained); distance > scoreSlack {
		return min(1, distance)
	}
	return 0
}
