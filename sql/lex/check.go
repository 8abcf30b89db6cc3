package lex

import (
	"errors"
	"fmt"
	"strings"
)

// The limits of a statement. Far beyond the last two, the parser overflows its
// C stack, which ends the process.
const (
	// MaxBytes is the size of a statement.
	MaxBytes = 16 << 20
	// MaxTokens bounds the memory of its parse tree.
	MaxTokens = 1_000_000
	// MaxNesting is the depth of brackets and CASE expressions.
	MaxNesting = 1000
	// MaxChain is the number of operators, joins and set operations applied one
	// on top of another. Lists, AND and OR are flat and do not count.
	MaxChain = 2000
)

var (
	errSize      = fmt.Errorf("the statement is larger than %d MiB", MaxBytes>>20)
	errTokens    = fmt.Errorf("the statement has more than %d tokens", MaxTokens)
	errNesting   = fmt.Errorf("the statement nests more than %d levels deep", MaxNesting)
	errChain     = fmt.Errorf("the statement chains more than %d operators, joins or set operations", MaxChain)
	errNUL       = errors.New("the statement holds a NUL byte")
	errBackslash = errors.New("the statement holds a psql backslash command")
	errUnclosed  = errors.New("the statement has a quote or comment that is never closed")
)

// Check says why a text must not reach a parser, a server or a script, or
// returns nil. Its errors quote nothing of the text.
func Check(sql string) error {
	if len(sql) > MaxBytes {
		return errSize
	}
	if strings.IndexByte(sql, 0) >= 0 {
		return errNUL
	}
	levels := make([]level, 1, 16)
	closeLevel := func() {
		inner := levels[len(levels)-1].height()
		levels = levels[:len(levels)-1]
		levels[len(levels)-1].inner = max(levels[len(levels)-1].inner, inner)
	}
	var previous Token
	tokens := 0
	scanner := Scanner{sql: sql}
	for token := scanner.Next(); token.Kind != End; previous, token = token, scanner.Next() {
		tokens++
		switch top := &levels[len(levels)-1]; {
		case tokens > MaxTokens:
			return errTokens
		case token.Kind == Invalid:
			return errUnclosed
		case token.Is(`\`):
			return errBackslash
		case token.Kind == Word && previous.isAny(".", "as") && token.isAny("case", "end", "and", "or", "when", "then", "else"):
			// A keyword used as a name.
		case token.isAny("(", "[", "case"):
			if levels = append(levels, level{isCase: token.Kind == Word}); len(levels) > MaxNesting+1 {
				return errNesting
			}
		case token.isAny(")", "]") && len(levels) > 1, token.Is("end") && top.isCase:
			closeLevel()
		default:
			if top.add(token); top.height() > MaxChain {
				return errChain
			}
		}
	}
	for len(levels) > 1 {
		closeLevel()
	}
	if levels[0].height() > MaxChain {
		return errChain
	}
	return nil
}

// level bounds the height of the parse tree of what one pair of brackets holds.
type level struct {
	joins     int // joins and set operations
	operators int // of the current expression
	inner     int // the tallest bracket in the current expression
	tallest   int // the tallest finished expression
	between   bool
	isCase    bool
}

func (l *level) height() int { return l.joins + max(l.tallest, l.operators+l.inner) }

func (l *level) add(token Token) {
	switch {
	case token.Kind == Operator:
		l.operators++
	case token.Is("between"):
		l.operators++
		l.between = true
	case token.Is("and") && l.between:
		l.between = false
	case token.isAny(",", ";", "and", "or", "when", "then", "else"):
		l.endExpression()
	case token.Kind != Word:
	case token.isAny("join", "union", "intersect", "except"):
		l.endExpression()
		l.joins++
	case token.isAny("not", "is", "isnull", "notnull", "in", "like", "ilike", "similar", "collate", "at", "operator"):
		l.operators++
	}
}

func (l *level) endExpression() {
	l.tallest = max(l.tallest, l.operators+l.inner)
	l.operators, l.inner = 0, 0
}
