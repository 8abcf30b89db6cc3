package lex

import "strings"

// Classes of bytes.
const (
	space uint8 = 1 << iota
	digit
	nameStart
	namePart
	operator
	notable // may start a constant, a comment, a quoted name or another statement
)

var classes = func() (table [256]uint8) {
	mark := func(class uint8, bytes string) {
		for i := range len(bytes) {
			table[bytes[i]] |= class
		}
	}
	mark(space, " \t\n\r\f\v")
	mark(digit|namePart|notable, "0123456789")
	mark(nameStart|namePart, "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ_")
	mark(namePart, "$")
	mark(operator, "+-*/<>=~!@#%^&|`?")
	mark(notable, "'\"$-/;\x00")
	for c := 0x80; c <= 0xff; c++ {
		table[c] = nameStart | namePart
	}
	return table
}()

// maxOperator is the longest operator that PostgreSQL allows.
const maxOperator = 63

// tokenAt returns the kind and the end of the token that starts at sql[i].
func tokenAt(sql string, i int) (Kind, int) {
	c, next := sql[i], byteAt(sql, i+1)
	switch class := classes[c]; {
	case class&nameStart != 0:
		if next == '\'' && strings.IndexByte("eEbBxXnN", c) >= 0 {
			return stringAt(sql, i+1, c|0x20 == 'e')
		}
		if next == '&' && c|0x20 == 'u' && byteAt(sql, i+2) == '\'' {
			return stringAt(sql, i+2, false)
		}
		return Word, skip(sql, i, namePart)
	case class&digit != 0, c == '.' && classes[next]&digit != 0:
		return Number, numberEnd(sql, i)
	case c == '\'':
		return stringAt(sql, i, false)
	case c == '"':
		return quotedNameAt(sql, i)
	case c == '$':
		return dollarAt(sql, i)
	case c == '-' && next == '-':
		return Comment, lineEnd(sql, i)
	case c == '/' && next == '*':
		return blockCommentAt(sql, i)
	case class&operator != 0:
		return Operator, operatorEnd(sql, i)
	case c == ':' && next == ':':
		return Operator, i + 2
	}
	return Punct, i + 1
}

func byteAt(sql string, i int) byte {
	if uint(i) < uint(len(sql)) {
		return sql[i]
	}
	return 0
}

func skip(sql string, i int, class uint8) int {
	for i < len(sql) && classes[sql[i]]&class != 0 {
		i++
	}
	return i
}

func lineEnd(sql string, i int) int {
	for i < len(sql) && sql[i] != '\n' && sql[i] != '\r' {
		i++
	}
	return i
}

func numberEnd(sql string, i int) int {
	if base := byteAt(sql, i+1) | 0x20; sql[i] == '0' && (base == 'x' || base == 'o' || base == 'b') {
		end := i + 2
		for strings.IndexByte("0123456789abcdefABCDEF_", byteAt(sql, end)) >= 0 {
			end++
		}
		if end > i+2 {
			return end
		}
	}
	i = digitsEnd(sql, i)
	if byteAt(sql, i) == '.' {
		i = digitsEnd(sql, i+1)
	}
	if byteAt(sql, i)|0x20 == 'e' {
		exponent := i + 1
		if sign := byteAt(sql, exponent); sign == '+' || sign == '-' {
			exponent++
		}
		if end := digitsEnd(sql, exponent); end > exponent {
			return end
		}
	}
	return i
}

func digitsEnd(sql string, i int) int {
	end := skip(sql, i, digit)
	for end > i && byteAt(sql, end) == '_' && classes[byteAt(sql, end+1)]&digit != 0 {
		end = skip(sql, end+1, digit)
	}
	return end
}

func stringAt(sql string, quote int, escapes bool) (Kind, int) {
	for i := quote + 1; i < len(sql); i++ {
		switch sql[i] {
		case '\\':
			if escapes {
				i++
			}
		case '\'':
			if byteAt(sql, i+1) == '\'' {
				i++
			} else if resumed := continuation(sql, i+1); resumed > 0 {
				i = resumed
			} else {
				return String, i + 1
			}
		}
	}
	return Invalid, len(sql)
}

// continuation finds the quote that resumes a string on a later line, or 0.
func continuation(sql string, i int) int {
	newline := false
	for i < len(sql) {
		switch c := sql[i]; {
		case classes[c]&space != 0:
			newline = newline || c == '\n' || c == '\r'
			i++
		case c == '-' && byteAt(sql, i+1) == '-':
			i = lineEnd(sql, i)
		case c == '\'' && newline:
			return i
		default:
			return 0
		}
	}
	return 0
}

func quotedNameAt(sql string, i int) (Kind, int) {
	for {
		length := strings.IndexByte(sql[i+1:], '"')
		if length < 0 {
			return Invalid, len(sql)
		}
		if i += length + 2; byteAt(sql, i) != '"' {
			return QuotedName, i
		}
	}
}

func dollarAt(sql string, i int) (Kind, int) {
	if end := skip(sql, i+1, digit); end > i+1 {
		return Param, end
	}
	end := skip(sql, i+1, nameStart|digit)
	if byteAt(sql, end) != '$' {
		return Punct, i + 1
	}
	tag := sql[i : end+1]
	length := strings.Index(sql[end+1:], tag)
	if length < 0 {
		return Invalid, len(sql)
	}
	return String, end + 1 + length + len(tag)
}

func blockCommentAt(sql string, i int) (Kind, int) {
	for depth := 0; i+1 < len(sql); i++ {
		switch sql[i : i+2] {
		case "/*":
			depth++
			i++
		case "*/":
			if depth--; depth == 0 {
				return Comment, i + 2
			}
			i++
		}
	}
	return Invalid, len(sql)
}

// operatorEnd stops before a comment, and leaves a trailing sign to the next
// token unless the operator holds a character that standard SQL's do not.
func operatorEnd(sql string, i int) int {
	end := i + 1
	for end < len(sql) && end-i < maxOperator && classes[sql[end]]&operator != 0 &&
		!strings.HasPrefix(sql[end:], "--") && !strings.HasPrefix(sql[end:], "/*") {
		end++
	}
	if end > i+1 && !strings.ContainsAny(sql[i:end], "~!@#%^&|`?") {
		for end > i+1 && (sql[end-1] == '+' || sql[end-1] == '-') {
			end--
		}
	}
	return end
}
