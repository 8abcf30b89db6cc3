package index

import (
	"cmp"
	"math"
	"slices"
	"strings"

	"pgbrief.example/pgbrief/advisor/internal/plan"
	"pgbrief.example/pgbrief/sql/catalog"
)

const (
	// keysPerRole bounds the equalities, ranges and joins that are combined, so
	// that sixty filters give no more candidates than six.
	keysPerRole = 5
	// uselessShare is where a filter passes too many rows to be worth a key.
	uselessShare = 0.9
	// partialShare is the most of a table that a partial index may hold, and
	// codeValues the most values of a column whose constants it may name.
	partialShare = 0.3
	codeValues   = 20
	// A BRIN index pays on a large table in key order, read a block range or more at a time.
	brinTablePages  = 4096
	brinReadPages   = 128
	brinCorrelation = 0.95
	// coveringWidth is the largest part of a row that is worth copying to an index.
	coveringWidth = 0.7
)

// Facts answers what the candidates depend on beyond the access itself.
type Facts struct {
	// Share returns the part of the table's rows that meet a condition.
	Share func(condition string) float64
	// Known reports whether an expression or filter is the application's own,
	// with no constant that was guessed.
	Known func(sql string) bool
	// Fixed reports whether a filter's constants are the same in every call.
	Fixed func(sql string) bool
	// TrigramSchema is where pg_trgm is installed, or "".
	TrigramSchema string
}

// term is a key with the part of the rows that its filters pass.
type term struct {
	Key
	share float64
}

type generator struct {
	Facts
	access *plan.Access
	// equal keys keep an order that follows them; lists do not.
	equal, lists, ranges, joins, alternatives []term
	found                                     []Index
}

// Candidates lists the indexes worth trying for one access.
func Candidates(access *plan.Access, facts Facts) []Index {
	g := &generator{Facts: facts, access: access}
	g.sortConditions()
	filtering := g.filterKeys()
	g.joinKeys(filtering)
	g.orderKeys()
	g.partial()
	for _, alternative := range g.alternatives {
		g.add([]Key{alternative.Key}, false)
	}
	return slices.DeleteFunc(g.found, Index.Exists)
}

func keyOf(key plan.Key) Key { return Key{SortKey: plan.SortKey{Key: key}} }

func keysOf(terms []term) []Key {
	var keys []Key
	for _, t := range terms {
		keys = append(keys, t.Key)
	}
	return keys
}

func (g *generator) indexable(key plan.Key, method string) bool {
	if key.Column == nil {
		return g.Known(key.SQL)
	}
	return slices.Contains(key.Column.Methods, method)
}

func (g *generator) sortConditions() {
	for _, c := range g.access.Conditions {
		key, role := keyOf(c.Key), &g.ranges
		switch c.Test {
		case plan.Equal, plan.IsNull, plan.Flag:
			role = &g.equal
		case plan.OneOf:
			role = &g.lists
		case plan.Like, plan.Fuzzy:
			pattern, _ := c.Text()
			if c.Test == plan.Fuzzy || pattern == "" || strings.ContainsAny(pattern[:1], `%_\`) {
				g.inverted(c)
				continue
			}
			key.Class = patternClass(c.Key)
		case plan.Contains:
			g.inverted(c)
			continue
		case plan.Other:
			continue
		case plan.Above, plan.Below:
		}
		// HypoPG cannot cost an expression index on the inner side of a join.
		if !g.indexable(c.Key, BTree) || c.Join && c.Key.Column == nil {
			continue
		}
		share := 0.0
		switch {
		case c.Branch != 0:
			role = &g.alternatives
		case c.Join:
			role = &g.joins
		default:
			share = g.shareOf(c)
		}
		if share < uselessShare && !slices.ContainsFunc(*role, func(t term) bool { return sameKey(t.Key, key) }) {
			*role = append(*role, term{key, share})
		}
	}
	for _, role := range []*[]term{&g.equal, &g.lists, &g.ranges, &g.joins, &g.alternatives} {
		slices.SortStableFunc(*role, func(a, b term) int { return cmp.Compare(a.share, b.share) })
		*role = (*role)[:min(len(*role), keysPerRole)]
	}
}

// shareOf estimates what the filters on a condition's key pass together.
func (g *generator) shareOf(c plan.Condition) float64 {
	var filters []string
	for _, filter := range g.access.Filters {
		if len(filter.Conditions) == 1 && filter.Conditions[0].Key.SQL == c.Key.SQL {
			filters = append(filters, filter.SQL)
		}
	}
	if len(filters) > 0 {
		return g.Share(strings.Join(filters, " AND "))
	}
	// The value is a subquery's result.
	if column := c.Key.Column; c.Test == plan.Equal && column != nil && column.Stats != nil {
		return 1 / max(1, column.Stats.Distinct)
	}
	return 1.0 / 3
}

// patternClass returns the operator class with which a B-tree serves LIKE 'abc%'.
func patternClass(key plan.Key) string {
	switch column := key.Columns[0]; {
	case column.ByteOrder:
		return ""
	case key.Column != nil && column.Type == "bpchar":
		return "bpchar_pattern_ops"
	}
	return "text_pattern_ops"
}

const trigramClass = "gin_trgm_ops"

// Trigram reports whether the index is pg_trgm's.
func (x Index) Trigram() bool { return strings.HasSuffix(x.Keys[0].Class, trigramClass) }

// Answers reports whether a GIN or hash index can find the rows of a condition.
func (x Index) Answers(c plan.Condition) bool {
	if c.Key.SQL != x.Keys[0].SQL || c.Join {
		return false
	}
	if x.Method == Hash {
		return c.Test == plan.Equal || c.Test == plan.OneOf
	}
	if x.Trigram() {
		return (c.Test == plan.Like || c.Test == plan.Fuzzy) && hasTrigram(c)
	}
	// "Column is contained in value" scans a whole array index, and jsonb has no support for it.
	return c.Test == plan.Contains && c.Operator != "<@"
}

func hasTrigram(c plan.Condition) bool {
	pattern, _ := c.Text()
	return slices.ContainsFunc(strings.FieldsFunc(pattern, func(r rune) bool { return strings.ContainsRune(`%_.*+?|[]()^$\ `, r) }),
		func(word string) bool { return len([]rune(word)) >= 3 })
}

func (g *generator) inverted(c plan.Condition) {
	key, column := keyOf(c.Key), c.Key.Column
	if c.Test == plan.Contains {
		if !g.indexable(c.Key, GIN) {
			return
		}
	} else {
		if g.TrigramSchema == "" || column == nil && !g.Known(c.Key.SQL) || column != nil && column.Type != "text" && column.Type != "varchar" {
			return
		}
		key.Class = catalog.Identifier(g.TrigramSchema) + "." + trigramClass
	}
	if candidate := (Index{Table: g.access.Table, Method: GIN, Keys: []Key{key}}); candidate.Answers(c) {
		g.found = append(g.found, candidate)
	}
}

// filterKeys tries the filters alone and together, equalities before ranges,
// and returns the best combination.
func (g *generator) filterKeys() []Key {
	exact := keysOf(slices.Concat(g.equal, g.lists))
	for _, t := range slices.Concat(g.equal, g.lists, g.ranges) {
		g.add([]Key{t.Key}, true)
	}
	for length := 2; length <= min(len(exact), maxKeys); length++ {
		g.add(exact[:length], length == len(exact))
	}
	exact = exact[:min(len(exact), maxKeys-min(1, len(g.ranges)))]
	for _, t := range g.ranges[:min(2, len(g.ranges))] {
		g.add(slices.Concat(exact, []Key{t.Key}), true)
		g.blockRange(t)
	}
	all := slices.Concat(exact, keysOf(g.ranges))
	g.add(all, true)
	return all
}

func (g *generator) blockRange(t term) {
	table, column := g.access.Table, t.Column
	if column != nil && column.Stats != nil && slices.Contains(column.Methods, BRIN) && column.Length > 0 &&
		math.Abs(column.Stats.Correlation) >= brinCorrelation && table.Pages >= brinTablePages && t.share*table.Pages >= brinReadPages {
		g.found = append(g.found, Index{Table: table, Method: BRIN, Keys: []Key{t.Key}})
	}
}

// joinKeys tries each join key first, alone and followed by what narrows it.
func (g *generator) joinKeys(filtering []Key) {
	filtering = slices.DeleteFunc(slices.Clone(filtering), func(key Key) bool { return key.Column == nil })
	for _, join := range g.joins {
		g.add([]Key{join.Key}, true)
		g.add(slices.Concat([]Key{join.Key}, filtering), true)
		for _, second := range g.joins[:min(3, len(g.joins))] {
			g.add([]Key{join.Key, second.Key}, false)
		}
		// A subquery for each outer row often wants the first or last match.
		for _, order := range g.access.Orders {
			g.addOrdered([]Key{join.Key}, order)
		}
	}
}

func (g *generator) orderKeys() {
	equal := keysOf(g.equal)
	for _, order := range g.access.Orders {
		for _, length := range []int{0, 1, maxKeys - 1} {
			g.addOrdered(equal[:min(length, len(equal))], order)
		}
	}
}

func (g *generator) addOrdered(leading []Key, order []plan.SortKey) {
	keys := slices.Clone(leading)
	for _, sortKey := range order {
		if !g.indexable(sortKey.Key, BTree) {
			break
		}
		// An index is read backwards as well as forwards.
		if order[0].Descending {
			sortKey = sortKey.Reversed()
		}
		keys = append(keys, Key{SortKey: sortKey})
	}
	g.add(keys, true)
}

// add tries a B-tree on the keys and, if asked, its covering form.
func (g *generator) add(keys []Key, covering bool) {
	candidate := Index{Table: g.access.Table, Method: BTree}
	for _, key := range keys {
		if len(candidate.Keys) < maxKeys && !slices.ContainsFunc(candidate.Keys, func(k Key) bool { return k.SQL == key.SQL }) {
			candidate.Keys = append(candidate.Keys, key)
		}
	}
	if len(keys) == 0 {
		return
	}
	if !candidate.mayFit() {
		if hash, ok := candidate.AsHash(); ok {
			g.found = append(g.found, hash)
		}
		return
	}
	g.found = append(g.found, candidate)
	if !covering || g.access.NeedsRow || candidate.HasExpression() {
		return
	}
	table := g.access.Table
	wide, ok := candidate.including(g.access.Columns)
	if ok && len(wide.Include) > 0 && wide.mayFit() && wide.entryBytes(Sample{}) < coveringWidth*table.Pages*pageBytes/max(1, table.Rows) {
		g.found = append(g.found, wide)
	}
}

// partial tries the plain B-trees found so far on only the rows that a fixed
// and narrow filter passes.
func (g *generator) partial() {
	whole := slices.Clone(g.found)
	for i, filter := range g.access.Filters {
		if !g.definesSubset(filter) || g.Share(filter.SQL) > partialShare {
			continue
		}
		tested := filter.Conditions[0].Key
		if g.indexable(tested, BTree) {
			whole = append(whole, Index{Table: g.access.Table, Method: BTree, Keys: []Key{keyOf(tested)}})
		}
		for _, candidate := range whole {
			others := slices.DeleteFunc(slices.Clone(candidate.Keys), func(key Key) bool { return key.SQL == tested.SQL })
			if len(others) > 0 {
				candidate.Keys = others
			}
			if candidate.Method == BTree && len(candidate.Include) == 0 && candidate.mayFit() {
				candidate.Where, candidate.Share = &g.access.Filters[i], g.Share(filter.SQL)
				g.found = append(g.found, candidate)
			}
		}
	}
}

// definesSubset accepts tests for NULL, booleans, and comparisons of a column
// of codes with constants. A date or a customer in a predicate would soon be stale.
func (g *generator) definesSubset(filter plan.Filter) bool {
	if len(filter.Conditions) != 1 || filter.Conditions[0].Branch != 0 || !g.Known(filter.SQL) {
		return false
	}
	c := filter.Conditions[0]
	column := c.Key.Column
	if column == nil || c.Value == nil {
		return column != nil
	}
	_, isText := c.Text()
	return (isText || c.Value.GetAConst() != nil) && (c.Operator == "=" || c.Operator == "<>") && column.Category != "D" &&
		column.Stats != nil && column.Stats.Distinct <= codeValues && g.Fixed(filter.SQL)
}
