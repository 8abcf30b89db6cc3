package lex

import (
	"iter"
	"strconv"
)

// role is what a token means to pg_stat_statements, which replaces values.
type role uint8

const (
	structure    role = iota
	value             // a literal or a placeholder
	keywordValue      // TRUE, FALSE, NULL, or the field of EXTRACT
	sign              // the minus of a negative value
	ordinal           // ORDER BY 2
	modifier          // varchar(10)
)

// bracket is the context inside one pair of brackets.
type bracket struct {
	ordering  bool // in the list of ORDER BY, GROUP BY or DISTINCT ON
	modifiers bool
}

// roles yields every token of sql with its role.
func roles(sql string) iter.Seq2[Token, role] {
	return func(yield func(Token, role) bool) {
		scanner := Scanner{sql: sql}
		brackets := []bracket{{}}
		var before, previous Token
		for token := scanner.scan(); token.Kind != End; token = scanner.scan() {
			if !yield(token, roleOf(before, previous, token, &scanner, brackets[len(brackets)-1])) {
				return
			}
			switch top := &brackets[len(brackets)-1]; {
			case token.Kind == Comment:
				continue
			case token.Kind == Punct && token.isAny("(", "["):
				brackets = append(brackets, bracket{
					ordering: before.Is("distinct") && previous.Is("on") || top.ordering && previous.isAny("rollup", "cube"),
					modifiers: previous.isAny("char", "character", "varchar", "varying", "bit", "numeric", "decimal", "float",
						"time", "timestamp", "timestamptz", "interval", "second", "current_time", "current_timestamp",
						"localtime", "localtimestamp") || before.Is("::"),
				})
			case token.Kind == Punct && token.isAny(")", "]") && len(brackets) > 1:
				brackets = brackets[:len(brackets)-1]
			case token.Is("by"):
				top.ordering = previous.isAny("order", "group")
			case top.ordering && token.isAny("select", "limit", "offset", "having", "returning"):
				top.ordering = false
			}
			before, previous = previous, token
		}
	}
}

func roleOf(before, previous, token Token, rest *Scanner, in bracket) role {
	switch token.Kind {
	case String, Param, Invalid:
		return value
	case Number:
		if in.modifiers && len(token.Text) <= 4 && previous.isAny("(", ",") {
			return modifier
		}
		if in.ordering && len(token.Text) <= 4 && previous.isAny("by", "(", ",") && rest.Peek().Kind != Operator {
			return ordinal
		}
		return value
	case Word:
		tested := previous.Is("is") || previous.Is("not") && (before.Is("is") || token.Is("null"))
		if token.isAny("null", "true", "false") && !tested || previous.Is("(") && before.Is("extract") {
			return keywordValue
		}
	case Operator:
		if token.Is("-") && expectsOperand(previous) {
			if next := rest.Peek().Kind; next == Number || next == Param {
				return sign
			}
		}
	}
	return structure
}

func expectsOperand(previous Token) bool {
	return previous.Kind == Operator || previous.isAny("(", "[", ",", ":", "select", "where", "and", "or", "not",
		"between", "case", "when", "then", "else", "limit", "offset", "having", "on", "from", "for", "returning")
}

// Ordinals returns the offsets of the numbers that are part of a statement's
// shape: column positions, as in ORDER BY 2, and type modifiers.
func Ordinals(sql string) []int {
	var offsets []int
	for token, role := range roles(sql) {
		if role == ordinal || role == modifier {
			offsets = append(offsets, token.Pos)
		}
	}
	return offsets
}

// Redact removes a statement's comments and writes a placeholder for each of
// its constants, as pg_stat_statements does. Its shape stays the same.
func Redact(sql string) string {
	params := 0
	for token := range Tokens(sql) {
		if token.Kind == Param {
			if n, err := strconv.ParseInt(token.Text[1:], 10, 32); err == nil {
				params = max(params, int(n))
			}
		}
	}
	var out []byte
	copied, negative := 0, -1
	for token, role := range roles(sql) {
		switch {
		case token.Kind == Comment:
			out = append(trimSpace(appendApart(out, sql[copied:token.Pos])), ' ')
			copied, negative = skip(sql, token.end(), space), -1
		case role == sign:
			negative = token.Pos
		case role == value && token.Kind != Param:
			start := token.Pos
			if negative >= 0 {
				start = negative
			}
			params++
			out = appendApart(appendApart(out, sql[copied:start]), "$"+strconv.Itoa(params))
			copied, negative = token.end(), -1
		default:
			negative = -1
		}
	}
	redacted := string(trimSpace(appendApart(out, sql[copied:])))
	return redacted[skip(redacted, 0, space):]
}

func trimSpace(text []byte) []byte {
	for len(text) > 0 && classes[text[len(text)-1]]&space != 0 {
		text = text[:len(text)-1]
	}
	return text
}
