// Package lex reads SQL text without parsing it. It splits scripts into
// statements, hashes their shape, finds their constants, and refuses text that
// would crash the parser. It follows PostgreSQL's lexical rules with
// standard_conforming_strings on, and takes linear time on any input.
package lex

import (
	"iter"
	"strconv"
	"strings"
)

// Kind is the lexical class of a token.
type Kind uint8

// The kinds of token.
const (
	End        Kind = iota // there are no more tokens
	Word                   // a keyword or an unquoted name
	QuotedName             // "name"
	String                 // 'text', E'text', B'01', $tag$text$tag$ and the like
	Number                 // without its sign
	Param                  // $1
	Operator               // also ::
	Punct                  // any other single byte
	Comment
	Invalid // a quote or comment that is never closed
)

// Token is a piece of a text.
type Token struct {
	Kind Kind
	Text string
	// Pos is the byte offset of Text.
	Pos int
}

// Is reports whether the token is the given keyword, operator or punctuation.
// Keywords are given in lower case.
func (t Token) Is(text string) bool {
	return len(t.Text) == len(text) && (t.Text == text || t.Kind == Word && strings.EqualFold(t.Text, text))
}

// Name returns the name that a Word or QuotedName stands for.
func (t Token) Name() string {
	if t.Kind == QuotedName {
		return strings.ReplaceAll(t.Text[1:len(t.Text)-1], `""`, `"`)
	}
	return string(appendLower(nil, t.Text))
}

func (t Token) end() int { return t.Pos + len(t.Text) }

func (t Token) isAny(texts ...string) bool {
	for _, text := range texts {
		if t.Is(text) {
			return true
		}
	}
	return false
}

// Scanner returns the tokens of a text one at a time. A copy of it continues
// on its own, which serves to look ahead.
type Scanner struct {
	sql string
	pos int
}

// NewScanner returns a scanner at the start of sql.
func NewScanner(sql string) *Scanner { return &Scanner{sql: sql} }

// Next returns the next token that is not a comment.
func (s *Scanner) Next() Token {
	for {
		if token := s.scan(); token.Kind != Comment {
			return token
		}
	}
}

// Peek returns what Next would, without moving on.
func (s *Scanner) Peek() Token {
	ahead := *s
	return ahead.Next()
}

func (s *Scanner) scan() Token {
	start := s.pos
	for start < len(s.sql) && classes[s.sql[start]]&space != 0 {
		start++
	}
	if start == len(s.sql) {
		s.pos = start
		return Token{Pos: start}
	}
	kind, end := tokenAt(s.sql, start)
	s.pos = end
	return Token{kind, s.sql[start:end], start}
}

// Tokens yields every token of sql, comments included.
func Tokens(sql string) iter.Seq[Token] {
	return func(yield func(Token) bool) {
		scanner := Scanner{sql: sql}
		for token := scanner.scan(); token.Kind != End; token = scanner.scan() {
			if !yield(token) {
				return
			}
		}
	}
}

// ReplaceParams replaces each placeholder $n for which value returns true.
// Strings, comments and names are left alone, and a value never fuses with its
// neighbours into another token.
func ReplaceParams(sql string, value func(n int) (string, bool)) string {
	var out []byte
	copied := 0
	for token := range Tokens(sql) {
		if token.Kind != Param {
			continue
		}
		n, err := strconv.Atoi(token.Text[1:])
		if err != nil {
			continue
		}
		if text, ok := value(n); ok {
			out = appendApart(appendApart(out, sql[copied:token.Pos]), text)
			copied = token.end()
		}
	}
	if copied == 0 {
		return sql
	}
	return string(appendApart(out, sql[copied:]))
}

// appendApart appends text, after a space if it would join the token before it.
func appendApart(out []byte, text string) []byte {
	if len(out) > 0 && text != "" {
		last, first := out[len(out)-1], text[0]
		sticky := func(c byte) bool { return classes[c]&namePart != 0 || c == '\'' }
		if sticky(last) && sticky(first) || classes[last]&classes[first]&operator != 0 {
			out = append(out, ' ')
		}
	}
	return append(out, text...)
}

func appendLower(out []byte, word string) []byte {
	for i := range len(word) {
		c := word[i]
		if 'A' <= c && c <= 'Z' {
			c += 'a' - 'A'
		}
		out = append(out, c)
	}
	return out
}
