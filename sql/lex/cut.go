package lex

// Cut is a text taken apart into its holes, which are its constants and
// comments, and the skeleton around them. Texts with one skeleton differ in
// their holes alone. Cutting is several times faster than scanning, and
// allocates nothing once a Cut is reused.
type Cut struct {
	SQL string
	// Holes are the tokens of kind String, Number, Comment and Invalid, and
	// any NUL byte between tokens.
	Holes []Token
	// Skeleton is SQL with a NUL byte and the Kind in place of each hole.
	Skeleton []byte
	// Semicolon reports one outside quotes and comments.
	Semicolon bool
}

// Set takes sql apart, in place of the text that c held.
func (c *Cut) Set(sql string) {
	holes, skeleton := c.Holes[:0], c.Skeleton[:0]
	c.SQL, c.Semicolon = sql, false
	copied := 0
	for i := 0; ; {
		boundary := i
		if i = nextNotable(sql, i); i == len(sql) {
			break
		}
		start := tokenStart(sql, boundary, i)
		kind, end := tokenAt(sql, start)
		for ; end <= i; kind, end = tokenAt(sql, start) {
			start = end
		}
		switch {
		case kind == String, kind == Number, kind == Comment, kind == Invalid, sql[start] == 0:
			holes = append(holes, Token{kind, sql[start:end], start})
			skeleton = append(append(skeleton, sql[copied:start]...), 0, byte(kind))
			copied = end
		case sql[start] == ';':
			c.Semicolon = true
		}
		i = end
	}
	c.Holes, c.Skeleton = holes, append(skeleton, sql[copied:]...)
}

func nextNotable(sql string, i int) int {
	for ; i+8 <= len(sql); i += 8 {
		s := sql[i : i+8]
		if (classes[s[0]]|classes[s[1]]|classes[s[2]]|classes[s[3]]|
			classes[s[4]]|classes[s[5]]|classes[s[6]]|classes[s[7]])&notable != 0 {
			break
		}
	}
	for i < len(sql) && classes[sql[i]]&notable == 0 {
		i++
	}
	return i
}

// tokenStart goes back from sql[i] to a place where a token certainly starts:
// the byte may lie inside a name, or follow the E of E'text' or the dot of .5.
func tokenStart(sql string, boundary, i int) int {
	for i > boundary && (classes[sql[i-1]]&(namePart|operator) != 0 || sql[i-1] == '.') {
		i--
	}
	return i
}
