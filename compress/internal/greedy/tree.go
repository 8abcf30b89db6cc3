package greedy

import (
	"math"
	"slices"
)

const (
	// leafSize is large because reaching a leaf, a cache miss, costs more than scanning it.
	leafSize = 192
	// costFanout divides a run of items that differ only in cost.
	costFanout = 16
	// none is the bound and score of a node with nothing left to pick.
	none = -1
)

// node is a range of one group's items, in a trie over their vectors. The
// tokens that the range has in common are always valued afresh. Only the rest
// is bounded by its last value, which gains can only fall below. So a pick
// that lowers many items at once seldom makes a bound stale.
type node struct {
	// bound is at least the gain of any item's slots beyond the shared ones.
	bound int64
	// score is at least the score of any item.
	score                int64
	minCost              float64
	first, end           int32
	firstChild, endChild int32
	// shared holds the tokens common to this node's items but not to its parent's.
	shared Vector
}

// buildTrees returns the nodes of all groups. Node g is the root of group g.
func buildTrees(p *Problem) []node {
	nodes := make([]node, len(p.Groups), len(p.Groups)+2*len(p.Vectors)/leafSize)
	var build func(at int32, parentDepth int)
	build = func(at int32, parentDepth int) {
		n := nodes[at]
		vectors := p.Vectors[n.first:n.end]
		depth := parentDepth
		for ; depth < Width && vectors[0][depth] == vectors[len(vectors)-1][depth]; depth++ {
			n.shared[depth] = vectors[0][depth]
		}
		n.minCost = 1
		if p.Costs != nil {
			n.minCost = slices.Min(p.Costs[n.first:n.end])
		}
		n.firstChild = int32(len(nodes))
		for start := 0; len(vectors) > leafSize && start < len(vectors); {
			end := childEnd(vectors, start, depth)
			nodes = append(nodes, node{first: n.first + int32(start), end: n.first + int32(end)})
			start = end
		}
		n.endChild = int32(len(nodes))
		nodes[at] = n
		for child := n.firstChild; child < n.endChild; child++ {
			build(child, depth)
		}
	}
	for g, group := range p.Groups {
		nodes[g] = node{first: group.First, end: group.End}
		build(int32(g), 0)
	}
	return nodes
}

// childEnd ends the child that begins at start: one run of equal tokens in the
// slot, or as many short runs as fit in a leaf.
func childEnd(vectors []Vector, start, slot int) int {
	if slot == Width {
		return min(len(vectors), start+max(leafSize, len(vectors)/costFanout))
	}
	end := start + leafSize
	if end >= len(vectors) {
		return len(vectors)
	}
	token := vectors[end][slot]
	if token != vectors[start][slot] {
		for vectors[end-1][slot] == token {
			end--
		}
		return end
	}
	for end < len(vectors) && vectors[end][slot] == token {
		end++
	}
	return end
}

// scoreOf orders items by gain per unit of cost.
func (s *selector) scoreOf(gain int64, cost float64) int64 {
	if s.problem.Costs == nil {
		return gain
	}
	// The bits of non-negative floats are in the order of their values.
	return int64(math.Float64bits(float64(gain) / cost))
}

// tighten lowers a node's score to what its bound allows. outside is the gain
// of the tokens that all its items have.
func (s *selector) tighten(n *node, outside int64) {
	if n.bound == none || n.minCost > s.remaining {
		n.bound, n.score = none, none
		return
	}
	n.score = min(n.score, s.scoreOf(outside+n.bound, n.minCost))
}

// promising says whether a node may hold a better item than the best so far.
// Of equal items the first wins.
func (s *selector) promising(n *node) bool {
	return n.score > s.bestScore || n.score == s.bestScore && n.first < s.best.Item
}

// search finds the best item of a node if it beats the best so far, and renews
// the bounds on its way. groupGain is the gain of the group's tokens, and
// sharedGain that of the slots common to the node.
func (s *selector) search(n *node, groupGain, sharedGain int64) {
	if n.firstChild == n.endChild {
		s.scan(n, groupGain, sharedGain)
		return
	}
	children := s.nodes[n.firstChild:n.endChild]
	if !s.exhaustive {
		// A good item found early prunes the most.
		likeliest := &children[0]
		for i := range children {
			child := &children[i]
			if s.promising(child) {
				s.tighten(child, groupGain+sharedGain+s.vectorGain(&child.shared))
			}
			if child.score > likeliest.score {
				likeliest = child
			}
		}
		if s.promising(likeliest) {
			s.search(likeliest, groupGain, sharedGain+s.vectorGain(&likeliest.shared))
		}
	}
	n.bound, n.score = none, none
	for i := range children {
		child := &children[i]
		own := s.vectorGain(&child.shared)
		if s.exhaustive || s.promising(child) && (s.best.Item < child.first || s.best.Item >= child.end) {
			s.search(child, groupGain, sharedGain+own)
		}
		if child.bound != none {
			n.bound, n.score = max(n.bound, own+child.bound), max(n.score, child.score)
		}
	}
}

func (s *selector) scan(leaf *node, groupGain, sharedGain int64) {
	vectors, spent := s.problem.Vectors[leaf.first:leaf.end], s.spent[leaf.first:leaf.end]
	s.evaluations += int64(len(vectors))
	topGain, topScore, top := int64(none), int64(none), 0
	if s.problem.Costs == nil {
		for i := range vectors {
			if gain := s.vectorGain(&vectors[i]); gain > topGain && !spent[i] {
				topGain, top = gain, i
			}
		}
		topScore = groupGain + topGain
	} else {
		for i, cost := range s.problem.Costs[leaf.first:leaf.end] {
			if spent[i] || cost > s.remaining {
				continue
			}
			gain := s.vectorGain(&vectors[i])
			topGain = max(topGain, gain)
			if score := s.scoreOf(groupGain+gain, cost); score > topScore {
				topScore, top = score, i
			}
		}
	}
	if topGain == none {
		leaf.bound, leaf.score = none, none
		return
	}
	leaf.bound, leaf.score = topGain-sharedGain, topScore
	if item := leaf.first + int32(top); topScore > s.bestScore || topScore == s.bestScore && item < s.best.Item {
		s.best, s.bestScore = Step{Item: item, Group: s.group, Copies: 1}, topScore
	}
}
