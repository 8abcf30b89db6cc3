package collector

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"

	"pgbrief.example/pgbrief/sql/lex"
)

// headBytes is how much of a file decides its kind.
const headBytes = 256 << 10

func (b *builder) read(ctx context.Context, name string, r io.Reader) error {
	if err := b.readAny(ctx, name, r); err != nil {
		if ctx.Err() != nil {
			return ctx.Err()
		}
		return fmt.Errorf("%s: %w", name, err)
	}
	return nil
}

func (b *builder) readAny(ctx context.Context, name string, r io.Reader) error {
	content, release, err := decompress(&progressReader{r: interruptible(ctx, r), name: name, show: b.options.Progress})
	if err != nil {
		return err
	}
	defer release()
	text, err := newTextReader(ctx, content, b.options.Encoding)
	if err != nil {
		return err
	}
	input := bufio.NewReaderSize(text, headBytes)
	head, err := input.Peek(headBytes)
	if err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	kind := detect(string(head))
	if kind < stderrLog && (!b.options.Since.IsZero() || !b.options.Until.IsZero()) {
		b.warn("%s is not a log, so --since and --until do not apply to it", name)
	}
	switch kind {
	case sqlScript:
		err = b.readScript(name, input)
	case savedWorkload:
		err = b.readWorkload(name, input)
	case jsonDocument:
		err = b.readJSON(name, input)
	case tableExport:
		err = b.readTable(name, input)
	default:
		err = b.readLog(name, kind, input)
	}
	if text.guessed {
		b.warn("%s is not all UTF-8: the rest was read as Windows-1252; --encoding names another encoding", name)
	}
	if text.truncated {
		b.warn("%s: the compressed file is cut short; what it holds was read", name)
	}
	return err
}

type fileKind int

const (
	sqlScript fileKind = iota
	savedWorkload
	jsonDocument // a summary or an export
	tableExport
	stderrLog // this and what follows are logs
	syslogLog
	csvLog
	jsonLog
)

var (
	workloadMark = regexp.MustCompile(`"kind"\s*:\s*"workload"|^\{\s*"entries"\s*:`)
	jsonStart    = regexp.MustCompile(`^(\{\s*["}]|\[\s*[{\]])`)
	stampedLine  = regexp.MustCompile(`^\W?\d{4}-\d\d-\d\d \d\d:\d\d:\d\d.*:  `)
)

// detect lets the first line that is typical of a kind decide. A file may start
// with a title, or in the middle of a log entry.
func detect(head string) fileKind {
	head = strings.TrimLeft(head, " \t\n\x00")
	if jsonStart.MatchString(head) {
		switch first, _, _ := strings.Cut(head, "\n"); {
		case isJSONLogLine(first):
			return jsonLog
		case workloadMark.MatchString(head):
			return savedWorkload
		}
		return jsonDocument
	}
	// In a script, log lines or a header can only stand in quotes and comments.
	if first := lex.NewScanner(head).Next(); first.Kind == lex.End || first.Is(`\`) || looksLikeSQL(head) {
		return detectLines(withoutQuotes(head))
	}
	return detectLines(head)
}

func withoutQuotes(head string) string {
	var cut lex.Cut
	cut.Set(head)
	text := []byte(head)
	for _, hole := range cut.Holes {
		if hole.Kind != lex.Number {
			copy(text[hole.Pos:], bytes.Repeat([]byte("'"), len(hole.Text)))
		}
	}
	return string(text)
}

func detectLines(head string) fileKind {
	number, inStatement := 0, false
	for line := range strings.Lines(head) {
		line = strings.TrimSuffix(line, "\n")
		_, isSyslog := parseSyslogLine(line)
		switch _, label, _ := splitLabel(line); {
		case isJSONLogLine(line):
			return jsonLog
		case csvLogStart.MatchString(line):
			return csvLog
		case isSyslog:
			return syslogLog
		case label > unknownLabel, stampedLine.MatchString(line):
			return stderrLog
		case number < maxTitleLines && startsTable(line, inStatement):
			return tableExport
		}
		// A title may start like a utility statement too, but opens no bracket.
		_, isQuery := lex.Unwrap(line)
		opens := isQuery || looksLikeSQL(line) && strings.Contains(line, "(") && !strings.HasSuffix(line, ")")
		inStatement = (inStatement || opens) && !strings.HasSuffix(line, ";")
		number++
	}
	return sqlScript
}

func isJSONLogLine(line string) bool {
	return strings.HasPrefix(line, "{") && strings.Contains(line, `"error_severity"`)
}
