package workload

import (
	"bytes"
	"encoding/binary"
	"hash/maphash"
	"strings"
	"unsafe"

	"pgbrief.example/pgbrief/sql/lex"
)

// Add appends an entry whose exact text is sql. An empty sql stands for the
// template's own text.
func (w *Workload) Add(entry Entry, sql string) {
	if sql == "" {
		sql = w.Templates[entry.Template].SQL
	}
	w.texts.cut.Set(sql)
	w.AddCut(entry, &w.texts.cut)
}

// AddCut is Add for a text that is already cut. It keeps no reference to it.
func (w *Workload) AddCut(entry Entry, cut *lex.Cut) {
	entry.text = 0
	if len(cut.Holes) > 0 || cut.SQL != w.Templates[entry.Template].SQL {
		entry.text = w.texts.add(cut)
	}
	if len(w.Entries) == cap(w.Entries) {
		// append grows a long slice by a quarter, and would copy it five times over.
		w.Entries = append(make([]Entry, 0, 2*len(w.Entries)+1), w.Entries...)
	}
	w.Entries = append(w.Entries, entry)
}

// SQL returns the exact text of an entry.
func (w *Workload) SQL(entry Entry) string {
	if entry.text == 0 {
		return w.Templates[entry.Template].SQL
	}
	form, holes := w.texts.holes(nil, entry.text, true)
	return fill(form.pieces, holes)
}

// Form numbers an entry's text without its constants and comments: entries of
// one template and one form differ in nothing else.
func (w *Workload) Form(entry Entry) int {
	if entry.text == 0 {
		return 0
	}
	index, _ := binary.Uvarint(w.texts.record(entry.text))
	return int(index) + 1
}

// Constants appends to dst the String and Number tokens of an entry's text, as
// written. It is far cheaper than SQL.
func (w *Workload) Constants(dst []string, entry Entry) []string {
	if entry.text != 0 {
		_, dst = w.texts.holes(dst, entry.text, false)
		return dst
	}
	for token := range lex.Tokens(w.Templates[entry.Template].SQL) {
		if token.Kind == lex.String || token.Kind == lex.Number {
			dst = append(dst, token.Text)
		}
	}
	return dst
}

// textStore keeps millions of texts in a few bytes each. A text is a record:
// the number of its form, then for each hole a length and the bytes, or a zero
// if the hole is as in the first text of that form.
type textStore struct {
	forms  []form
	formOf map[string]int // by skeleton
	// chunks only ever grow within their capacity, so strings may point into them.
	chunks [][]byte
	// recent finds most repeated records again, in bounded memory.
	recent  []textRef
	cut     lex.Cut
	scratch []byte
}

type form struct {
	pieces []string // around the holes
	holes  []lex.Token
}

// textRef locates a record: its chunk, counted from 1, and its aligned offset.
type textRef uint32

const (
	offsetBits  = 15
	recordAlign = 8
	chunkBytes  = recordAlign << offsetBits
	recentSlots = 1 << 17
)

var recentSeed = maphash.MakeSeed()

func (s *textStore) add(cut *lex.Cut) textRef {
	index, known := s.formOf[string(cut.Skeleton)]
	if !known {
		index = s.addForm(cut)
	}
	record := binary.AppendUvarint(s.scratch[:0], uint64(index))
	for i, first := range s.forms[index].holes {
		if hole := cut.Holes[i].Text; hole == first.Text {
			record = append(record, 0)
		} else {
			record = append(binary.AppendUvarint(record, uint64(len(hole))), hole...)
		}
	}
	s.scratch = record
	slot := &s.recent[maphash.Bytes(recentSeed, record)%recentSlots]
	if *slot == 0 || !bytes.HasPrefix(s.record(*slot), record) {
		*slot = s.store(record)
	}
	return *slot
}

func (s *textStore) addForm(cut *lex.Cut) int {
	if s.formOf == nil {
		s.formOf, s.recent = map[string]int{}, make([]textRef, recentSlots)
	}
	skeleton := string(cut.Skeleton)
	added := form{pieces: strings.Split(skeleton, "\x00")}
	for i, hole := range cut.Holes {
		added.pieces[i+1] = added.pieces[i+1][1:]
		added.holes = append(added.holes, lex.Token{Kind: hole.Kind, Text: strings.Clone(hole.Text)})
	}
	s.formOf[skeleton] = len(s.forms)
	s.forms = append(s.forms, added)
	return len(s.forms) - 1
}

func (s *textStore) store(record []byte) textRef {
	if len(s.chunks) == 0 || len(s.chunks[len(s.chunks)-1])+len(record) > chunkBytes {
		s.chunks = append(s.chunks, make([]byte, 0, max(chunkBytes, len(record)+recordAlign)))
	}
	chunk := &s.chunks[len(s.chunks)-1]
	ref := textRef(len(s.chunks)<<offsetBits | len(*chunk)/recordAlign)
	*chunk = append(*chunk, record...)
	*chunk = (*chunk)[:(len(*chunk)+recordAlign-1)/recordAlign*recordAlign]
	return ref
}

// record returns the bytes from the start of a record to the end of its chunk.
func (s *textStore) record(ref textRef) []byte {
	return s.chunks[ref>>offsetBits-1][ref%(1<<offsetBits)*recordAlign:]
}

// holes appends a text's constants to dst, and its other holes too if all is set.
func (s *textStore) holes(dst []string, ref textRef, all bool) (*form, []string) {
	record := s.record(ref)
	index, at := binary.Uvarint(record)
	form := &s.forms[index]
	for _, hole := range form.holes {
		length, size := binary.Uvarint(record[at:])
		if at += size; length > 0 {
			hole.Text = unsafe.String(&record[at], length)
			at += int(length)
		}
		if all || hole.Kind == lex.String || hole.Kind == lex.Number {
			dst = append(dst, hole.Text)
		}
	}
	return form, dst
}

// fill joins pieces with one hole between each two.
func fill(pieces, holes []string) string {
	parts := make([]string, 0, 2*len(pieces))
	for i, hole := range holes {
		parts = append(parts, pieces[i], hole)
	}
	return strings.Join(append(parts, pieces[len(holes)]), "")
}
