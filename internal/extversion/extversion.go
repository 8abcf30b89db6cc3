// Package extversion compares the versions of extensions, and knows which
// version of HypoPG can do what.
package extversion

import (
	"slices"
	"strconv"
	"strings"
)

// The first versions of HypoPG that work on a standby, and that have hash indexes.
const (
	HypoPGOnStandby = "1.2.0"
	HypoPGWithHash  = "1.3.0"
)

// HypoPGFor is the oldest HypoPG that supports a major version of PostgreSQL.
func HypoPGFor(major int) string {
	switch {
	case major >= 18:
		return "1.4.2"
	case major == 17:
		return "1.4.1"
	}
	return "1.1.4"
}

// Older compares dotted versions by number: 1.9 is older than 1.10.
func Older(a, b string) bool {
	numbers := func(version string) (parts []int) {
		for part := range strings.SplitSeq(version, ".") {
			n, _ := strconv.Atoi(part) // "2dev" counts as 0
			parts = append(parts, n)
		}
		return parts
	}
	return slices.Compare(numbers(a), numbers(b)) < 0
}
