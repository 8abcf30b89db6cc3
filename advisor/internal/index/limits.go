package index

import (
	"slices"

	"pgbrief.example/pgbrief/advisor/internal/plan"
	"pgbrief.example/pgbrief/sql/catalog"
)

const (
	// entryLimit is the longest B-tree entry. A write that would make a longer one fails.
	entryLimit = 2704
	// roomyBytes is the most that the longest values seen may add up to, where
	// the types set no bound. Longer ones suggest free text, which will outgrow it.
	roomyBytes = 1000
	// codeBytes is the longest value of a column that holds codes, not prose.
	codeBytes = 64
)

// values returns the keys and included columns, in the order of an entry.
func (x Index) values() []plan.Key {
	var all []plan.Key
	for _, key := range x.Keys {
		all = append(all, key.Key)
	}
	for _, column := range x.Include {
		all = append(all, plan.ColumnKey(column))
	}
	return all
}

// Unbounded lists the values that could make an entry too long, if the types
// allow that at all.
func (x Index) Unbounded() []plan.Key {
	if x.Method == GIN || x.Method == Hash {
		return nil
	}
	var varying []plan.Key
	longest, open := 16, false
	for _, value := range x.values() {
		switch column := value.Column; {
		case column == nil:
			open = true
		case column.Length > 0 || column.Type == "numeric": // No real number has thousands of digits.
			longest += max(column.Length, 24) + 8
			continue
		default:
			longest, open = longest+column.MaxBytes+4, open || column.MaxBytes == 0
		}
		varying = append(varying, value)
	}
	if !open && longest <= entryLimit {
		return nil
	}
	return varying
}

// Fits reports whether entries stay well inside the limit, given the longest
// that each unbounded value is known to be beyond what the statistics show.
func (x Index) Fits(longest map[string]int) bool {
	total := 0
	for _, value := range x.Unbounded() {
		length := longest[value.SQL]
		if value.Column != nil {
			length = max(length, longestKnown(value.Column))
			if slices.Contains(x.Include, value.Column) && value.Column.MaxBytes == 0 && length > codeBytes {
				return false
			}
		}
		total += length
	}
	return total <= roomyBytes
}

func (x Index) mayFit() bool { return x.Fits(nil) }

func longestKnown(column *catalog.Column) int {
	if column.Stats == nil {
		return 0
	}
	longest := int(column.Stats.Width)
	for _, value := range slices.Concat(column.Stats.Common, column.Stats.Histogram) {
		longest = max(longest, len(value))
	}
	return longest
}

// unfitToInclude rules out documents and prose. A key may be needed whatever
// its type, but an included column only saves a fetch, and is not worth a new
// limit on what the application may write.
func unfitToInclude(column *catalog.Column) bool {
	if column.Length > 0 || column.Type == "numeric" {
		return false
	}
	return column.MaxBytes == 0 && column.Category != "S" || column.Stats == nil || longestKnown(column) > 2*codeBytes
}

// AsHash returns a hash index on the leading key, which has no limit on length,
// and whether that is any use: a hash index degrades on repeated values.
func (x Index) AsHash() (Index, bool) {
	column := x.Keys[0].Column
	usable := x.Method == BTree && len(x.Keys) == 1 && len(x.Include) == 0 && x.Where == nil && x.Keys[0].Class == "" &&
		column != nil && slices.Contains(column.Methods, Hash) && column.Stats != nil && column.Stats.Distinct*100 >= x.Table.Rows
	return Index{Table: x.Table, Method: Hash, Keys: []Key{keyOf(x.Keys[0].Key)}}, usable
}
