package advisor

import (
	"fmt"
	"slices"
	"strings"

	"pgbrief.example/pgbrief/advisor/internal/index"
	"pgbrief.example/pgbrief/sql/catalog"
)

// hazards lists what a DBA should know before building an index.
func (s *search) hazards(x index.Index, b *benefit) []string {
	var hazards []string
	if b.heapless {
		hazards = append(hazards, "The gain needs VACUUM to keep the table's visibility map current.")
	}
	if slices.ContainsFunc(s.writes[x.Table.OID], func(w write) bool { return s.preventsHOT(x, w) }) {
		hazards = append(hazards, "Updates of its columns will no longer be HOT.")
	}
	var unbounded []string
	for _, value := range x.Unbounded() {
		if value.Column != nil || value.Columns[0].Length < 0 {
			unbounded = append(unbounded, value.SQL)
		}
	}
	if len(unbounded) > 0 {
		hazards = append(hazards, fmt.Sprintf(
			"The values seen in %s are short, but the type allows long ones: a write of an entry over 2,704 bytes would fail.",
			strings.Join(unbounded, ", ")))
	}
	if x.Where != nil && x.Where.Conditions[0].Value != nil {
		hazards = append(hazards, "A generic plan cannot use it if the constant in its WHERE is sent as a parameter.")
	}
	switch x.Method {
	case index.GIN:
		hazards = append(hazards, "HypoPG cannot simulate GIN, so its gain and size are rough estimates.")
	case index.BRIN:
		hazards = append(hazards, "The gain lasts while rows are stored in the order of its column.")
	}
	return hazards
}

// noteTables notes what made the planner's picture of some tables less sure.
func (s *search) noteTables() {
	var unanalysed, unreadable, secured []string
	read := map[*catalog.Table]bool{}
	for _, q := range s.queries {
		for _, access := range q.accesses {
			read[access.Table] = true
		}
	}
	for table := range s.named {
		read[table] = read[table] || table.RowSecurity
	}
	for table, isRead := range read {
		if !isRead || table.Pages < leastPages {
			continue
		}
		hasStats := slices.ContainsFunc(table.Columns, func(column *catalog.Column) bool { return column.Stats != nil })
		if !hasStats && table.StatsHidden {
			unreadable = append(unreadable, table.String())
		} else if !hasStats {
			unanalysed = append(unanalysed, table.String())
		}
		if table.RowSecurity {
			secured = append(secured, table.String())
		}
	}
	if len(unanalysed) > 0 {
		s.note("Some tables have never been analysed, so the advice for them is a guess. Run: ANALYZE %s;", firstFew(unanalysed))
	}
	if len(unreadable) > 0 {
		s.note("This role cannot read the statistics of %s, so values and sizes for them are guesses. "+
			"It needs SELECT on them and their partitions, and BYPASSRLS where they have row-level security.", firstFew(unreadable))
	}
	if len(secured) > 0 {
		s.note("Row-level security is on for %s. Policies change plans, or hide a table altogether, and are the application's own only if "+
			"this role may SET ROLE to it. No expression or partial index is tried on these tables.", firstFew(secured))
	}
}

func firstFew(names []string) string {
	const shown = 10
	slices.Sort(names)
	if len(names) > shown {
		return fmt.Sprintf("%s /* and %d more */", strings.Join(names[:shown], ", "), len(names)-shown)
	}
	return strings.Join(names, ", ")
}
