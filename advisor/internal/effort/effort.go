// Package effort turns a plan's cost into a better measure of its run time.
//
// The planner assumes that a page it has fetched once is free ever after, so
// it prices a million scattered heap fetches under a nested loop below one
// sequential scan that is several times faster. And HypoPG takes a wide index
// for two or three times its real size. The plan is left as the planner chose
// it, since that is what will run; only its price is corrected.
package effort

import (
	"cmp"
	"math"

	"pgbrief.example/pgbrief/advisor/internal/plan"
	"pgbrief.example/pgbrief/sql/catalog"
)

// Charges in the planner's units, of which a cached page and its rows read in
// sequence take about two.
const (
	// heapFetch is a cache miss or several, a buffer lookup and a pin.
	heapFetch = 0.4
	// descent is the same for the way down an index.
	descent = 0.4
	// rowChange is the work of writing a row, which plans leave out.
	rowChange = 3
	// overhead is the start and end of any statement.
	overhead = 3

	pageBytes = 8192
	// boundShare is the planner's own guess for a bound that it cannot see.
	boundShare = 1.0 / 3
	treeHeight = 3
)

// Effort is what running a plan once takes.
type Effort struct {
	Cost float64
	// Blocks is the number of buffers touched.
	Blocks float64
	// Scans holds the part of Cost that each alias's scan has.
	Scans map[string]float64
}

// Model knows what a plan does not show.
type Model struct {
	Tables plan.Tables
	// Share returns the part of a table's rows that meet a condition.
	Share func(table *catalog.Table, condition string) float64
	// ExcessBytes returns by how much the planner overrates an index's size.
	ExcessBytes func(index string) float64
	// Index returns an index's first key, and its condition if it is partial.
	Index          func(table *catalog.Table, index string) (leading, predicate string)
	RandomPageCost float64
	// StopsEarly says that the statement is known to reach its LIMIT as soon as the planner thinks.
	StopsEarly bool
	// Overrun, if set, is how many times further its filtered scans are known to read.
	Overrun float64
}

// Weigh prices a plan.
func (m Model) Weigh(root *plan.Node) Effort {
	total := Effort{Cost: root.Total + overhead, Scans: map[string]float64{}}
	root.Runs(func(node *plan.Node, starts, share float64) {
		runs := starts * share
		if input := node.Input(); node.Type == "ModifyTable" && input != nil {
			total.Cost += rowChange * input.Rows
		}
		for _, child := range node.Children {
			total.Cost += runs * node.UnchargedStarts(child) * child.Total
		}
		table := m.Tables(node.Name())
		if !node.Scans() || table == nil {
			return
		}
		if share < 1 && node.Filter != "" && !m.StopsEarly {
			further := starts*min(1, share*m.overestimate(node, table)) - runs
			total.Cost, runs = total.Cost+further*node.Total, runs+further
		}
		correction, blocks := m.scan(node, table, runs)
		total.Cost += correction
		total.Blocks += blocks
		total.Scans[node.Alias] += node.Total*runs + correction
	})
	total.Cost = max(total.Cost, root.Total/10, overhead)
	return total
}

// overestimate is the factor by which the planner overrates the rows that pass a
// scan's filter. It takes one row in 200 to equal any value of an expression, such
// as lower(email), and so expects a LIMIT to end the scan at once.
func (m Model) overestimate(node *plan.Node, table *catalog.Table) float64 {
	factor := max(1, m.Overrun)
	for _, filter := range node.Filters(table) {
		if len(filter.Conditions) != 1 {
			continue
		}
		if c := filter.Conditions[0]; c.Test == plan.Equal && c.Key.Column == nil {
			for _, column := range c.Key.Columns {
				if column.Stats != nil {
					factor = max(factor, m.Share(table, filter.SQL)*column.Stats.Distinct)
				}
			}
		}
	}
	return factor
}

// clustering is how far a column's values lie together, from 0 to 1. Ties count as
// in order, so pg_stats gives a skewed column a high correlation wherever its rows lie.
func clustering(stats *catalog.Stats) float64 {
	byChance := 0.0
	for _, frequency := range stats.CommonFrequencies {
		share := frequency / (1 - stats.NullFraction)
		byChance += share * share
	}
	if stats.Correlation < 0 || byChance >= 1 {
		return math.Abs(stats.Correlation)
	}
	return max(0, stats.Correlation-byChance) / (1 - byChance)
}

// scan returns the correction to the cost of all a scan's runs, and their blocks.
func (m Model) scan(node *plan.Node, table *catalog.Table, runs float64) (correction, blocks float64) {
	rows := max(1, rowsOf(table, node.Name()))
	part := rows / max(1, table.Rows)
	pages := max(1, table.Pages*part)
	if node.Index == "" && node.Type != "Bitmap Heap Scan" {
		return 0, pages * runs
	}

	matched := m.matched(node, table, rows)
	scatter := 1.0
	leading, _ := m.Index(table, node.Index) // A scan for the order alone has no condition to name it.
	if column := table.Column(cmp.Or(node.LeadingColumn(), leading)); column != nil && column.Stats != nil {
		scatter -= math.Pow(clustering(column.Stats), 2)
	}
	fetches := matched
	switch node.Type {
	case "Bitmap Heap Scan":
		fetches = pages * (1 - math.Exp(-matched/pages))
		if bitmap := node.Input(); bitmap.Index != "" {
			correction = -runs * (1 - scatter) * m.scatterCharge(bitmap.Rows, rows, pages, runs)
		}
	case "Index Only Scan":
		fetches *= 1 - table.VisiblePages/max(1, table.Pages)
	}
	correction += runs * (descent + heapFetch*fetches*scatter)
	blocks = runs * (treeHeight + fetches*scatter + min(fetches, matched/rows*pages)*(1-scatter))

	index := node.Index
	if index == "" {
		index = node.Input().Index
	}
	overcharge := m.ExcessBytes(index) * part / pageBytes * min(1, runs*matched/rows) * m.RandomPageCost
	return correction - min(overcharge, 0.7*node.Total*runs), blocks
}

// scatterCharge is what the planner adds to a bitmap scan by taking its rows to
// be scattered, which it does even for BRIN on a table in key order.
func (m Model) scatterCharge(matched, rows, pages, runs float64) float64 {
	if runs > 1 {
		return 0 // Under a loop it counts on the cache instead.
	}
	fetched := min(pages, 2*pages*matched/(2*pages+matched))
	return max(0, fetched*m.bitmapPageCost(fetched, pages)-matched/rows*pages-m.RandomPageCost)
}

// bitmapPageCost is the planner's: pages cost less the closer together they lie.
func (m Model) bitmapPageCost(fetched, pages float64) float64 {
	return m.RandomPageCost - (m.RandomPageCost-1)*math.Sqrt(fetched/pages)
}

// matched estimates the index entries that one run reads. A plan shows only
// the rows that are left after the filter.
func (m Model) matched(node *plan.Node, table *catalog.Table, rows float64) float64 {
	if node.Parallel {
		rows /= 2.4 // The planner's divisor for the default two workers.
	}
	if node.Filter == "" {
		return node.Rows
	}
	if node.Type == "Bitmap Heap Scan" {
		return min(rows, node.Input().Rows)
	}
	constant, equal, bounds := node.IndexTerms()
	matched := rows * math.Pow(boundShare, float64(bounds))
	_, predicate := m.Index(table, node.Index)
	for _, condition := range []string{constant, predicate} {
		if condition != "" {
			matched *= m.Share(table, condition)
		}
	}
	for _, name := range equal {
		column := table.Column(name)
		if column == nil || column.Stats == nil {
			return node.Rows
		}
		matched /= max(1, column.Stats.Distinct)
	}
	return max(matched, node.Rows)
}

func rowsOf(table *catalog.Table, name catalog.Name) float64 {
	for i := range table.Partitions {
		if table.Partitions[i].Name == name {
			return table.Partitions[i].Rows
		}
	}
	return table.Rows
}

// BitmapScan estimates a bitmap scan of a GIN or hash index that finds so many rows.
func (m Model) BitmapScan(table *catalog.Table, rows float64) float64 {
	const lookupPages, perRow = 6, 0.05
	pages := max(1, table.Pages)
	fetched := pages * (1 - math.Exp(-rows/pages))
	return lookupPages*m.RandomPageCost*float64(len(table.Leaves())) + fetched*(m.bitmapPageCost(fetched, pages)+heapFetch) + rows*perRow
}
