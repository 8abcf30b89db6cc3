package workload

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"io"

	"pgbrief.example/pgbrief/internal/render"
)

// fileFormat is the version of the workload file, described in docs/formats.md.
const fileFormat = 1

type fileHeader struct {
	Format   int    `json:"format"`
	Kind     string `json:"kind"`
	Source   Source `json:"source"`
	Workload Totals `json:"workload"`
	Skipped  []Skip `json:"skipped"`
}

type fileEntry struct {
	Template int32    `json:"template"`
	Form     *int     `json:"form,omitempty"`
	Values   []string `json:"values,omitempty"`
	Calls    int64    `json:"calls"`
	PerCall  Measures `json:"per_call,omitzero"`
}

// Write saves the workload as JSON, one template, form or entry a line.
func (w *Workload) Write(out io.Writer) error {
	header, err := json.Marshal(fileHeader{fileFormat, "workload", w.Source, w.Totals(), MergeSkips(w.Skipped...)})
	if err != nil {
		return err
	}
	file := newListWriter(out)
	file.write(header[:len(header)-1])
	file.list("templates", len(w.Templates), func(i int) any { return w.Templates[i] })
	file.list("forms", len(w.texts.forms), func(i int) any { return w.texts.forms[i].pieces })
	var values []string
	file.list("entries", len(w.Entries), func(i int) any {
		entry := w.Entries[i]
		saved := fileEntry{Template: entry.Template, Calls: entry.Calls, PerCall: entry.PerCall}
		if entry.text != 0 {
			_, values = w.texts.holes(values[:0], entry.text, true)
			saved.Form, saved.Values = new(w.Form(entry)-1), values
		}
		return saved
	})
	file.write([]byte("}\n"))
	if file.err != nil {
		return file.err
	}
	return file.out.Flush()
}

// listWriter streams the long lists of a JSON object, and keeps the first error.
type listWriter struct {
	out     *bufio.Writer
	encoder *json.Encoder
	err     error
}

func newListWriter(out io.Writer) *listWriter {
	buffered := bufio.NewWriterSize(out, 1<<16)
	encoder := render.JSONEncoder(buffered)
	return &listWriter{out: buffered, encoder: encoder}
}

func (l *listWriter) write(data []byte) {
	if l.err == nil {
		_, l.err = l.out.Write(data)
	}
}

func (l *listWriter) list(name string, length int, item func(int) any) {
	l.write(fmt.Appendf(nil, ",\n%q:[\n", name))
	separator := []byte{' '}
	for i := 0; i < length && l.err == nil; i++ {
		if l.write(separator); l.err == nil {
			l.err = l.encoder.Encode(item(i))
		}
		separator[0] = ','
	}
	l.write([]byte{']'})
}

// Read loads a workload that Write saved, in this release or an earlier one.
func Read(r io.Reader) (*Workload, error) {
	file := fileReader{decoder: json.NewDecoder(r), workload: &Workload{}}
	err := file.read()
	switch {
	case file.format > fileFormat:
		return nil, fmt.Errorf("the workload file has format %d, and this pgbrief reads up to format %d: use a newer pgbrief", file.format, fileFormat)
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF):
		return nil, errors.New("the workload file is cut short")
	case err != nil:
		return nil, fmt.Errorf("the workload file is damaged: %w", err)
	}
	return file.workload, nil
}

type fileReader struct {
	decoder  *json.Decoder
	workload *Workload
	format   int
	kind     string
	forms    [][]string
	// early holds entries met before their templates, as after sorting the keys.
	early []fileEntry
}

func (f *fileReader) read() error {
	if err := f.expect('{'); err != nil {
		return err
	}
	fields := map[json.Token]any{
		"format": &f.format, "kind": &f.kind, "source": &f.workload.Source,
		"skipped": &f.workload.Skipped, "templates": &f.workload.Templates, "forms": &f.forms,
	}
	for f.decoder.More() && f.format <= fileFormat {
		key, err := f.decoder.Token()
		switch field, known := fields[key]; {
		case err != nil:
		case key == "entries":
			err = f.readEntries()
		case known:
			err = f.decoder.Decode(field)
			delete(fields, key)
		default:
			err = f.decoder.Decode(new(json.RawMessage))
		}
		if err != nil {
			return err
		}
	}
	if err := f.expect('}'); err != nil {
		return err
	}
	if f.decoder.More() {
		return errors.New("more text follows it: keep each workload in a file of its own")
	}
	if f.format < 1 || f.kind != "workload" {
		return errors.New(`it lacks "format" or "kind": "workload"`)
	}
	for _, entry := range f.early {
		if err := f.add(entry); err != nil {
			return err
		}
	}
	return nil
}

func (f *fileReader) expect(delimiter json.Delim) error {
	token, err := f.decoder.Token()
	if err == nil && token != delimiter {
		return fmt.Errorf("expected %v near byte %d", delimiter, f.decoder.InputOffset())
	}
	return err
}

func (f *fileReader) readEntries() error {
	if err := f.expect('['); err != nil {
		return err
	}
	for f.decoder.More() {
		var entry fileEntry
		if err := f.decoder.Decode(&entry); err != nil {
			return err
		}
		if f.workload.Templates == nil || f.forms == nil {
			f.early = append(f.early, entry)
		} else if err := f.add(entry); err != nil {
			return err
		}
	}
	return f.expect(']')
}

func (f *fileReader) add(saved fileEntry) error {
	number, sql := len(f.workload.Entries), ""
	if saved.Template < 0 || int(saved.Template) >= len(f.workload.Templates) {
		return fmt.Errorf("entry %d names template %d, which does not exist", number, saved.Template)
	}
	if saved.Calls < 1 {
		return fmt.Errorf("entry %d has %d calls", number, saved.Calls)
	}
	if saved.Form != nil {
		form := *saved.Form
		if form < 0 || form >= len(f.forms) || len(f.forms[form]) != len(saved.Values)+1 {
			return fmt.Errorf("the values of entry %d do not fit form %d", number, form)
		}
		sql = fill(f.forms[form], saved.Values)
	}
	f.workload.Add(Entry{Template: saved.Template, Calls: saved.Calls, PerCall: saved.PerCall}, sql)
	return nil
}
