package plan

import "strings"

// Runs calls visit for every node with the number of times that it starts, many
// under a nested loop, and the share of its rows that is read each time, a fraction
// under a LIMIT. EXPLAIN prints neither, so they are worked back from the costs.
func (n *Node) Runs(visit func(node *Node, starts, share float64)) { n.runs(1, 1, visit) }

func (n *Node) runs(starts, share float64, visit func(*Node, float64, float64)) {
	visit(n, starts, share)
	input := n.Input()
	for _, child := range n.Children {
		switch {
		case child.Relationship == "InitPlan" && n.Total < child.Total: // EXISTS stops at a row.
			child.runs(1, 1/max(1, child.Rows), visit)
		case child.Relationship == "InitPlan":
			child.runs(1, 1, visit)
		case child.Relationship == "SubPlan":
			child.runs(n.subplanStarts(child, starts*share), 1, visit)
		case n.Type == "Nested Loop" && child != input:
			if child.Type == "Materialize" {
				child.runs(starts, 1, visit)
				break
			}
			// The cost knows of cached lookups and early exits; the outer rows do not.
			loops := min(input.Rows, ratio(n.Total-input.Total, child.Total))
			child.runs(starts*share*loops, 1, visit)
		case n.Type == "Limit":
			child.runs(starts, share*min(1, ratio(n.Total-child.Startup, child.Total-child.Startup)), visit)
		case n.readsAllFirst():
			child.runs(starts, 1, visit)
		default:
			child.runs(starts, share, visit)
		}
	}
}

func (n *Node) subplanStarts(subplan *Node, runs float64) float64 {
	if n.hashes(subplan) {
		return 1
	}
	return runs * (n.chargedStarts() + n.UnchargedStarts(subplan))
}

func (n *Node) hashes(subplan *Node) bool {
	return strings.Contains(n.Filter+n.JoinFilter, "hashed "+subplan.SubplanName+")")
}

// chargedStarts is how often the node's cost allows for its subplans to run.
func (n *Node) chargedStarts() float64 {
	own, subplans := n.Total, 0.0
	for _, child := range n.Children {
		if child.Relationship == "SubPlan" {
			subplans += child.Total
		} else {
			own -= child.Total
		}
	}
	return max(1, ratio(own, subplans))
}

// UnchargedStarts is how much more often a child runs than the node's cost
// allows for. A join's filter is tested for at least the rows that pass it, but
// a hash join on a unique key is charged for only a few.
func (n *Node) UnchargedStarts(child *Node) float64 {
	if child.Relationship != "SubPlan" || !strings.Contains(n.JoinFilter, "("+child.SubplanName+")") || strings.Contains(n.JoinFilter, " OR ") {
		return 0
	}
	return max(0, n.Rows-n.chargedStarts())
}

func (n *Node) readsAllFirst() bool {
	return n.Type == "Sort" || n.Type == "Hash" || n.Type == "Bitmap Heap Scan" ||
		n.Type == "Aggregate" && n.Strategy != "Sorted"
}

func ratio(part, whole float64) float64 {
	if whole <= 0 {
		return 1
	}
	return max(0, part/whole)
}
