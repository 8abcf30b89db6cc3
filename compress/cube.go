package compress

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"pgbrief.example/pgbrief/compress/internal/cube"
	"pgbrief.example/pgbrief/sql/parse"
	"pgbrief.example/pgbrief/sql/resolve"
	"pgbrief.example/pgbrief/sql/workload"
)

const (
	cubePrefix   = "cube:"
	maxCubeCells = 100_000
)

// dataCube is the feature whose tokens are the cells that a statement's
// predicates cover. A statement that restricts only some dimensions covers all
// values of the others, and one that restricts none has no cells.
type dataCube struct {
	name       string
	dimensions []*cube.Dimension
	// mentions is false for a template that has none of the cube's columns.
	mentions []bool
	cells    map[string][]string
}

func cubeFeature(name string) (*feature, error) {
	specs := strings.Split(strings.TrimPrefix(name, cubePrefix), "*")
	c := &dataCube{}
	for i, spec := range specs {
		dimension, err := cube.NewDimension(spec)
		if err != nil {
			return nil, err
		}
		c.dimensions, specs[i] = append(c.dimensions, dimension), strings.TrimSpace(spec)
	}
	c.name = cubePrefix + strings.Join(specs, "*")
	return &feature{name: c.name, perEntry: true, prepare: c.prepare, categorical: c.tokens}, nil
}

func (c *dataCube) tokens(w *parsedWorkload, entry *workload.Entry) []string {
	if !c.mentions[entry.Template] {
		return nil
	}
	return c.cells[w.SQL(*entry)]
}

// prepare reads every distinct text that may restrict a dimension. Only then
// are the dimensions' values known, and with them what a range covers.
func (c *dataCube) prepare(ctx context.Context, w *parsedWorkload) error {
	for _, template := range w.Templates {
		names := namesOf(template.SQL)
		c.mentions = append(c.mentions, slices.ContainsFunc(c.dimensions, func(d *cube.Dimension) bool { return d.Mentions(names) }))
	}
	filters := map[string][]cube.Filter{}
	for _, entry := range w.Entries {
		if err := ctx.Err(); err != nil {
			return err
		}
		if !c.mentions[entry.Template] || entry.Calls == 0 {
			continue
		}
		if sql := w.SQL(entry); filters[sql] == nil {
			names := namesOf(sql)
			for _, dimension := range c.dimensions {
				filters[sql] = append(filters[sql], dimension.Filter(names))
			}
		}
	}

	var values [][]cube.Value
	size := 1
	for _, dimension := range c.dimensions {
		values = append(values, dimension.Values())
		if size *= len(values[len(values)-1]); size > maxCubeCells {
			return fmt.Errorf("%s has more than %d cells: choose columns with fewer values", c.name, maxCubeCells)
		}
	}
	c.cells = map[string][]string{}
	shared := map[string][]string{}
	for sql, own := range filters {
		if !slices.ContainsFunc(own, func(f cube.Filter) bool { return f != nil }) {
			continue
		}
		sides := covered(own, values)
		key := fmt.Sprintf("%q", sides)
		if shared[key] == nil {
			shared[key] = product(sides)
		}
		c.cells[sql] = shared[key]
	}
	return nil
}

func covered(filters []cube.Filter, values [][]cube.Value) [][]string {
	sides := make([][]string, len(filters))
	for i, filter := range filters {
		for _, value := range values[i] {
			if filter == nil || filter(value) {
				sides[i] = append(sides[i], value.String())
			}
		}
	}
	return sides
}

// namesOf finds no names in text that does not parse, which is reported elsewhere.
func namesOf(sql string) *resolve.Names {
	tree, err := parse.Statement(sql)
	if err != nil {
		return &resolve.Names{}
	}
	return resolve.Statement(tree)
}
