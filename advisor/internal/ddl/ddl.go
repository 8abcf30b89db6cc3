// Package ddl names advised indexes and writes the statements that build them.
package ddl

import (
	"crypto/sha256"
	"fmt"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"

	"pgbrief.example/pgbrief/sql/catalog"
)

// maxNameBytes is where PostgreSQL cuts a name.
const maxNameBytes = 63

// Name returns a name that needs no quotes: the words, as far as they fit, and
// a hash of identity. Equal identities give equal names, so that a second run
// recognises what the first one left.
func Name(identity string, words ...string) string {
	sum := sha256.Sum256([]byte(identity))
	suffix := fmt.Sprintf("_pb%x", sum[:4])
	stem := strings.Join(strings.FieldsFunc(strings.ToLower(strings.Join(words, "_")), func(r rune) bool {
		return r >= utf8.RuneSelf || !unicode.IsLetter(r) && !unicode.IsDigit(r)
	}), "_")
	if stem == "" || unicode.IsDigit(rune(stem[0])) {
		stem = "i" + stem
	}
	return strings.TrimRight(stem[:min(len(stem), maxNameBytes-len(suffix))], "_") + suffix
}

var hashed = regexp.MustCompile(`_pb[0-9a-f]{8}$`)

// IsName reports whether a name has the form that Name gives.
func IsName(name string) bool { return hashed.MatchString(name) }

// PartitionName names a partition's part of the named index.
func PartitionName(index string, partition catalog.Name) string {
	return Name(index+" "+partition.String(), partition.Relation)
}

// Create builds an index in one statement.
func Create(name string, table catalog.Name, definition string) string {
	return fmt.Sprintf("CREATE INDEX %s ON %s %s", catalog.Identifier(name), table, definition)
}

// Step is the part of an online build that concerns one table or partition.
type Step struct {
	Table, Index catalog.Name
	// Create builds Index, and Attach ties it to its parent's, if it has one.
	Create, Attach string
}

// Steps builds an index without blocking writes. PostgreSQL refuses
// CONCURRENTLY on a partitioned table, so such a table gets an empty index
// that becomes valid once every partition's has been attached.
func Steps(name string, table *catalog.Table, definition string) []Step {
	indexes := map[catalog.Name]catalog.Name{}
	step := func(on catalog.Name, kind, name string) Step {
		indexes[on] = catalog.Name{Schema: on.Schema, Relation: name}
		format := "CREATE INDEX CONCURRENTLY %s ON %s %s"
		if kind == "p" {
			format = "CREATE INDEX %s ON ONLY %s %s"
		}
		return Step{Table: on, Index: indexes[on], Create: fmt.Sprintf(format, catalog.Identifier(name), on, definition)}
	}
	steps := []Step{step(table.Name, table.Kind, name)}
	for _, partition := range table.Partitions {
		if partition.Kind == "f" {
			continue
		}
		part := step(partition.Name, partition.Kind, PartitionName(name, partition.Name))
		part.Attach = fmt.Sprintf("ALTER INDEX %s ATTACH PARTITION %s", indexes[partition.Parent], part.Index)
		steps = append(steps, part)
	}
	return steps
}
