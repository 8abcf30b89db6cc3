package lex

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
)

// Shape hashes what is left of a statement without its constants, comments,
// spacing and letter case. A statement has the same shape as its text in
// pg_stat_statements. The length of an IN list, an ARRAY or VALUES does not
// count, nor does a PREPARE or DECLARE around the query. Shapes are saved in
// files, so they never change between releases.
func Shape(sql string) string {
	if NewScanner(sql).Peek().isAny("prepare", "declare") {
		sql, _ = Unwrap(sql)
	}
	shape := shaper{text: make([]byte, 0, len(sql)+16), lists: []list{{}}}
	for token, role := range roles(sql) {
		switch {
		case role == value || role == keywordValue:
			shape.text = append(shape.text, '?', ' ')
		case role != sign && token.Kind != Comment && !token.Is(";"):
			shape.add(token)
			shape.previous = token
		}
	}
	sum := sha256.Sum256(shape.text)
	return hex.EncodeToString(sum[:8])
}

// shaper writes the text that is hashed, without the repeated items of lists.
type shaper struct {
	text     []byte
	previous Token
	lists    []list // one for each open bracket, and one for the statement
}

type list struct {
	folds      bool // repeated items are dropped
	rows       bool // the items are the bracketed rows of VALUES
	last, item int  // where the last item kept and the current one start
}

func (s *shaper) add(token Token) {
	top := &s.lists[len(s.lists)-1]
	switch {
	case token.Is("("), token.Is("["):
		s.text = append(s.text, token.Text...)
		s.lists = append(s.lists, list{folds: s.previous.isAny("in", "array"), last: len(s.text), item: len(s.text)})
	case token.isAny(")", "]") && len(s.lists) > 1:
		s.fold(top)
		s.text = append(s.text, token.Text...)
		s.lists = s.lists[:len(s.lists)-1]
		if outer := &s.lists[len(s.lists)-1]; outer.rows {
			s.fold(outer)
		}
	case token.Is(","):
		s.fold(top)
		s.text = append(s.text, ',')
		top.item = len(s.text)
	case token.Kind == Word:
		s.text = append(appendLower(s.text, token.Text), ' ')
		if token.Is("values") {
			*top = list{folds: true, rows: true, last: len(s.text), item: len(s.text)}
		} else if top.rows || token.Is("select") {
			*top = list{}
		}
	default:
		s.text = append(append(s.text, token.Text...), ' ')
	}
}

// fold drops the item just written if it repeats the one before.
func (s *shaper) fold(l *list) {
	if l.folds && l.item > l.last && bytes.Equal(s.text[l.last:l.item-1], s.text[l.item:]) {
		s.text = s.text[:l.item-1]
		l.item = l.last
	}
	l.last = l.item
}
