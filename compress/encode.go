package compress

import (
	"context"
	"encoding/binary"
	"fmt"
	"math"
	"slices"
	"strconv"

	"pgbrief.example/pgbrief/compress/internal/greedy"
	"pgbrief.example/pgbrief/sql/workload"
)

// cancelEvery is the number of entries between looks at the context.
const cancelEvery = 1 << 12

// encode gives every entry its tokens. Those of the measures go in a small
// vector; all others are kept once for each group of entries that shares them.
func (m *Model) encode(ctx context.Context, w *parsedWorkload) error {
	features, err := m.options.features()
	if err != nil {
		return err
	}
	if !slices.ContainsFunc(features, func(f *feature) bool { return f.name == templateFeature }) {
		features = append(features, unparsedTemplates())
	}
	for _, f := range features {
		for _, leaf := range f.leaves() {
			if leaf.prepare != nil {
				if err := leaf.prepare(ctx, w); err != nil {
					return err
				}
			}
		}
		m.addFeature(f.name, f.value != nil, f.bucketing())
	}
	// Measures come first, as a vector holds only small token numbers.
	records, err := m.encodeMeasures(ctx, w, features)
	if err != nil {
		return err
	}
	if err := m.encodeGroups(ctx, w, features, records); err != nil {
		return err
	}
	for i := range m.tokens[1:] {
		if t := &m.tokens[i+1]; m.features[t.feature].numeric {
			t.from = features[t.feature].buckets.from(t.bucket)
		}
	}
	return m.foldItems(ctx, records)
}

// record is an entry with its tokens.
type record struct {
	entry, group int32
	vector       greedy.Vector
}

func (m *Model) encodeMeasures(ctx context.Context, w *parsedWorkload, features []*feature) ([]record, error) {
	var encoders []measureEncoder
	for i, f := range features {
		if f.isMeasure {
			encoders = append(encoders, measureEncoder{feature: i, measure: measureFeatures[f.name], buckets: f.buckets})
		}
	}
	records := make([]record, 0, len(w.Entries))
	for i := range w.Entries {
		if i%cancelEvery == 0 && ctx.Err() != nil {
			return nil, ctx.Err()
		}
		entry := &w.Entries[i]
		if entry.Calls == 0 {
			continue
		}
		r := record{entry: int32(i)}
		for slot := range encoders {
			if value, ok := entry.PerCall.Get(encoders[slot].measure); ok {
				r.vector[slot] = uint16(encoders[slot].token(&m.vocabulary, value))
			}
		}
		if len(m.tokens) > math.MaxUint16 {
			return nil, fmt.Errorf("the measures fall into more than %d different buckets: choose fewer or wider ones", math.MaxUint16)
		}
		records = append(records, r)
	}
	return records, nil
}

// measureEncoder turns a measure into a token without building its name each time.
type measureEncoder struct {
	feature int
	measure workload.Measure
	buckets Buckets
	recent  [1 << 12]struct {
		bucket int64
		id     int32
	}
}

func (e *measureEncoder) token(v *vocabulary, value float64) int32 {
	bucket := e.buckets.of(value)
	known := &e.recent[uint64(bucket)%uint64(len(e.recent))]
	if known.id == noToken || known.bucket != bucket {
		known.bucket, known.id = bucket, v.intern(e.feature, strconv.FormatInt(bucket, 10))
	}
	return known.id
}

func (m *Model) encodeGroups(ctx context.Context, w *parsedWorkload, features []*feature, records []record) error {
	var varying []*feature
	for _, f := range features {
		for _, leaf := range f.leaves() {
			if leaf.perEntry && !f.isMeasure {
				varying = append(varying, leaf)
			}
		}
	}
	groups := make([]map[string]int32, len(w.Templates))
	last := make([]struct {
		key   string
		group int32
	}, len(w.Templates))
	var key []byte
	for i := range records {
		if i%cancelEvery == 0 && ctx.Err() != nil {
			return ctx.Err()
		}
		entry := &w.Entries[records[i].entry]
		key = appendVarying(key[:0], varying, w, entry)
		previous := &last[entry.Template]
		if groups[entry.Template] != nil && previous.key == string(key) {
			records[i].group = previous.group
			continue
		}
		group, known := groups[entry.Template][string(key)]
		if !known {
			if groups[entry.Template] == nil {
				groups[entry.Template] = map[string]int32{}
			}
			group = m.addGroup(entry.Template, m.sharedTokens(w, features, entry))
			previous.key, previous.group = string(key), group
			groups[entry.Template][previous.key] = group
		}
		records[i].group = group
	}
	return nil
}

// appendVarying appends what tells an entry's group from the template's others.
func appendVarying(key []byte, varying []*feature, w *parsedWorkload, entry *workload.Entry) []byte {
	for _, f := range varying {
		if f.value != nil {
			bucket := int64(-1)
			if value, ok := f.value(w, entry); ok {
				bucket = f.buckets.of(value)
			}
			key = binary.AppendVarint(key, bucket)
			continue
		}
		tokens := f.categorical(w, entry)
		key = binary.AppendVarint(key, int64(len(tokens)))
		for _, token := range tokens {
			key = append(binary.AppendVarint(key, int64(len(token))), token...)
		}
	}
	return key
}

func (m *Model) sharedTokens(w *parsedWorkload, features []*feature, entry *workload.Entry) []int32 {
	var ids []int32
	for i, f := range features {
		if !f.isMeasure {
			for _, name := range f.tokens(w, entry) {
				ids = append(ids, m.intern(i, name))
			}
		}
	}
	return ids
}
