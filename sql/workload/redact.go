package workload

import (
	"regexp"
	"slices"

	"pgbrief.example/pgbrief/sql/lex"
)

// Redacted returns a copy of the workload without constants, comments and
// samples. Its templates keep their IDs.
func (w *Workload) Redacted() *Workload {
	redacted := &Workload{
		Source: w.Source, Templates: slices.Clone(w.Templates), Skipped: RedactSkips(w.Skipped),
		Entries: slices.Clone(w.Entries),
	}
	for i := range redacted.Templates {
		template := &redacted.Templates[i]
		template.SQL, template.Samples = lex.Redact(template.SQL), nil
	}
	for i := range redacted.Entries {
		redacted.Entries[i].text = 0
	}
	return redacted
}

// RedactStatements returns a copy of statements without constants, comments
// and samples.
func RedactStatements(statements []Statement) []Statement {
	statements = slices.Clone(statements)
	for i := range statements {
		statements[i].SQL, statements[i].Samples = lex.Redact(statements[i].SQL), nil
	}
	return statements
}

var fileAndLine = regexp.MustCompile(`^[^\s'"]+:\d+$`)

// RedactSkips returns a copy of skips whose only examples are locations. Any
// other may quote a statement or an error message, and so a value.
func RedactSkips(skips []Skip) []Skip {
	skips = slices.Clone(skips)
	for i := range skips {
		skips[i].Examples = slices.DeleteFunc(slices.Clone(skips[i].Examples), func(example string) bool {
			return !fileAndLine.MatchString(example)
		})
	}
	return skips
}
