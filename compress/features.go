package compress

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"pgbrief.example/pgbrief/sql/workload"
)

const (
	templateFeature = "template"
	joinsFeature    = "joins"
	// unparsedFeature gives a template that does not parse a token of its own.
	unparsedFeature = "unparsed"
	crossSeparator  = " * "
)

var paperFeatures = []string{
	"functions", "tables", "group_by", "order_by", "exec_ms", "plan_ms", "blocks", "rows", "cpu_ms", joinsFeature,
}

var measureFeatures = map[string]workload.Measure{
	"exec_ms": workload.ExecMS, "plan_ms": workload.PlanMS, "cpu_ms": workload.CPUMS,
	"blocks": workload.Blocks, "rows": workload.Rows,
}

var syntaxFeatures = map[string]func(*syntax) []string{
	"functions":      func(s *syntax) []string { return s.functions },
	"tables":         func(s *syntax) []string { return s.tables },
	"group_by":       func(s *syntax) []string { return columnNames(s.groupBy) },
	"order_by":       func(s *syntax) []string { return columnNames(s.orderBy) },
	"filter_columns": func(s *syntax) []string { return columnNames(s.filters) },
	"main_filter":    func(s *syntax) []string { return s.mainFilter },
	"join_columns":   func(s *syntax) []string { return columnNames(s.joins) },
	templateFeature:  func(s *syntax) []string { return []string{s.key} },
}

// parsedWorkload is what features are computed from.
type parsedWorkload struct {
	*workload.Workload
	syntax []syntax
}

// feature computes the tokens of an entry. It sets one of categorical, value and parts.
type feature struct {
	name        string
	categorical func(*parsedWorkload, *workload.Entry) []string
	value       func(*parsedWorkload, *workload.Entry) (float64, bool)
	parts       []*feature
	// prepare, if set, must see the whole workload first.
	prepare func(context.Context, *parsedWorkload) error
	buckets Buckets
	// perEntry is true when the entries of a template may differ in it.
	perEntry bool
	// isMeasure is true for the features that items keep in their vectors.
	isMeasure bool
}

func (f *feature) tokens(w *parsedWorkload, entry *workload.Entry) []string {
	switch {
	case f.categorical != nil:
		return f.categorical(w, entry)
	case f.value != nil:
		if value, ok := f.value(w, entry); ok {
			return []string{strconv.FormatInt(f.buckets.of(value), 10)}
		}
		return nil
	}
	sides := make([][]string, len(f.parts))
	for i, part := range f.parts {
		sides[i] = part.tokens(w, entry)
	}
	return product(sides)
}

func product(sides [][]string) []string {
	tokens := sides[0]
	for _, side := range sides[1:] {
		crossed := make([]string, 0, len(tokens)*len(side))
		for _, left := range tokens {
			for _, right := range side {
				crossed = append(crossed, left+crossSeparator+right)
			}
		}
		tokens = crossed
	}
	return tokens
}

// leaves returns a cross's parts, or else the feature itself.
func (f *feature) leaves() []*feature {
	if f.parts != nil {
		return f.parts
	}
	return []*feature{f}
}

// bucketing names the buckets that the feature's tokens depend on.
func (f *feature) bucketing() string {
	var names []string
	for _, leaf := range f.leaves() {
		if leaf.value != nil {
			names = append(names, leaf.buckets.String())
		}
	}
	return strings.Join(names, crossSeparator)
}

// fixBounds turns min-max buckets into fixed ones over the workload's range.
func (f *feature) fixBounds(_ context.Context, w *parsedWorkload) error {
	seen := false
	for i := range w.Entries {
		value, ok := f.value(w, &w.Entries[i])
		if !ok || w.Entries[i].Calls <= 0 {
			continue
		}
		if !seen {
			f.buckets.Min, f.buckets.Max, seen = value, value, true
		}
		f.buckets.Min, f.buckets.Max = min(f.buckets.Min, value), max(f.buckets.Max, value)
	}
	if f.buckets.Kind = bucketsFixed; f.buckets.Max == f.buckets.Min {
		f.buckets.Max = f.buckets.Min + max(1, f.buckets.Min)
	}
	return nil
}

// features builds the features that the options name.
func (o Options) features() ([]*feature, error) {
	if err := o.validateDefinitions(); err != nil {
		return nil, err
	}
	var features []*feature
	for _, name := range o.featureNames() {
		f, err := o.feature(name)
		if err != nil {
			return nil, err
		}
		if !slices.ContainsFunc(features, func(other *feature) bool { return other.name == f.name }) {
			features = append(features, f)
		}
	}
	return features, nil
}

func (o Options) featureNames() []string {
	var names []string
	if len(o.Features) == 0 {
		names = slices.Clone(paperFeatures)
		for _, custom := range o.Custom {
			names = append(names, custom.Name)
		}
	}
	for _, name := range o.Features {
		if name = strings.TrimSpace(name); name == "paper" {
			names = append(names, paperFeatures...)
		} else {
			names = append(names, name)
		}
	}
	return names
}

func (o Options) validateDefinitions() error {
	taken := append(builtInNames(), "", "paper", unparsedFeature)
	for _, custom := range o.Custom {
		if slices.Contains(taken, custom.Name) || strings.ContainsAny(custom.Name, "*:") {
			return fmt.Errorf("the custom feature %q needs a name of its own, without a star or colon", custom.Name)
		}
		if (custom.Tokens == nil) == (custom.Value == nil) {
			return fmt.Errorf("the custom feature %s must set either Tokens or Value", custom.Name)
		}
		taken = append(taken, custom.Name)
	}
	for _, name := range slices.Sorted(maps.Keys(o.FeatureBuckets)) {
		if f, err := o.feature(name); err != nil || f.value == nil {
			return fmt.Errorf("buckets are given for %q, which is not a numeric feature", name)
		}
		if err := o.FeatureBuckets[name].validate(); err != nil {
			return err
		}
	}
	return o.Buckets.validate()
}

func builtInNames() []string {
	return slices.Concat(slices.Sorted(maps.Keys(syntaxFeatures)), slices.Sorted(maps.Keys(measureFeatures)), []string{joinsFeature})
}

func (o Options) feature(name string) (*feature, error) {
	if strings.HasPrefix(name, cubePrefix) {
		return cubeFeature(name)
	}
	if strings.Contains(name, "*") {
		return o.cross(strings.Split(name, "*"))
	}
	f := o.simpleFeature(name)
	if f == nil {
		return nil, fmt.Errorf("there is no feature %q: choose from %s", name, strings.Join(builtInNames(), ", "))
	}
	if f.value == nil {
		return f, nil
	}
	buckets, given := o.FeatureBuckets[name]
	switch {
	case given:
		f.buckets = buckets
	case name == joinsFeature && o.Buckets == Buckets{}:
		f.buckets = Buckets{Kind: bucketsWidth, Width: 1}
	default:
		f.buckets = o.Buckets
	}
	if f.buckets.Kind == bucketsMinMax {
		f.prepare = f.fixBounds
	}
	return f, nil
}

func (o Options) cross(names []string) (*feature, error) {
	cross := &feature{}
	for i := range names {
		names[i] = strings.TrimSpace(names[i])
		part, err := o.feature(names[i])
		if err != nil {
			return nil, err
		}
		cross.parts = append(cross.parts, part)
	}
	cross.name = strings.Join(names, "*")
	return cross, nil
}

func (o Options) simpleFeature(name string) *feature {
	f := &feature{name: name}
	custom := slices.IndexFunc(o.Custom, func(custom Feature) bool { return custom.Name == name })
	measure, isMeasure := measureFeatures[name]
	switch tokens := syntaxFeatures[name]; {
	case tokens != nil:
		f.categorical = func(w *parsedWorkload, entry *workload.Entry) []string { return tokens(&w.syntax[entry.Template]) }
	case isMeasure:
		f.perEntry, f.isMeasure = true, true
		f.value = func(_ *parsedWorkload, entry *workload.Entry) (float64, bool) { return entry.PerCall.Get(measure) }
	case name == joinsFeature:
		f.value = func(w *parsedWorkload, entry *workload.Entry) (float64, bool) {
			return float64(w.syntax[entry.Template].joinCount), w.syntax[entry.Template].err == nil
		}
	case custom < 0:
		return nil
	case o.Custom[custom].Tokens != nil:
		f.perEntry = true
		f.categorical = func(w *parsedWorkload, entry *workload.Entry) []string {
			return o.Custom[custom].Tokens(w.Statement(*entry))
		}
	default:
		f.perEntry = true
		f.value = func(w *parsedWorkload, entry *workload.Entry) (float64, bool) {
			value, ok := o.Custom[custom].Value(w.Statement(*entry))
			return value, ok && finite(value)
		}
	}
	return f
}

func unparsedTemplates() *feature {
	return &feature{name: unparsedFeature, categorical: func(w *parsedWorkload, entry *workload.Entry) []string {
		if s := &w.syntax[entry.Template]; s.err != nil {
			return []string{s.key}
		}
		return nil
	}}
}
