package advisor

import (
	"slices"

	"pgbrief.example/pgbrief/sql/lex"
	"pgbrief.example/pgbrief/sql/workload"
)

// Redacted returns a copy of the advice without the constants and comments of
// its statements. DDL keeps the constants that it needs, such as a partial
// index's. It can be applied, but not verified.
func (a *Advice) Redacted() *Advice {
	redacted := *a
	redacted.Skipped = workload.RedactSkips(a.Skipped)
	redacted.Statements = slices.Clone(a.Statements)
	for i := range redacted.Statements {
		st := &redacted.Statements[i]
		st.SQL, st.Bound = lex.Redact(st.SQL), ""
	}
	redacted.Views = slices.Clone(a.Views)
	for i := range redacted.Views {
		view := &redacted.Views[i]
		view.Rewrites = slices.Clone(view.Rewrites)
		for j := range view.Rewrites {
			view.Rewrites[j].redact()
		}
	}
	return &redacted
}
