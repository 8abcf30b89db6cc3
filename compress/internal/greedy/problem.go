// Package greedy maximises GSUM's objective under a knapsack budget. It makes
// the picks of the plain greedy algorithm while evaluating few of the gains.
package greedy

// Width is the number of tokens in which the items of a group may differ.
const Width = 5

// Vector holds the tokens that are an item's own. Token 0 fills unused slots.
type Vector [Width]uint16

// Count is a token that occurs N times.
type Count struct{ Token, N int32 }

// Group is the items from First up to End, which all have Tokens.
type Group struct {
	Tokens     []Count
	First, End int32
}

// Problem is a multiset of items to choose from. Items are numbered group by
// group, and sorted by their vectors within a group.
type Problem struct {
	Groups  []Group
	Vectors []Vector
	// Copies says how often each item may be picked.
	Copies []int64
	// Costs is nil when every pick costs 1.
	Costs  []float64
	Budget float64
	// Target is the distribution over tokens. Target[0] is 0.
	Target []float64
	// Gamma is the smoothing parameter. 0 stands for the limit.
	Gamma float64

	// coveredElsewhere, if set, tells the tokens to take as picked once already.
	coveredElsewhere func(token int) bool
}

// Step is one or more picks of an item.
type Step struct {
	Item, Group int32
	Copies      int64
}

// Result lists the picks in the order made.
type Result struct {
	Steps []Step
	// Evaluations counts the items whose gain was computed.
	Evaluations int64
}

// Cost returns the cost of picking an item once.
func (p *Problem) Cost(item int32) float64 {
	if p.Costs == nil {
		return 1
	}
	return p.Costs[item]
}

// EachToken calls visit with each token of a step and the times the step adds it.
func (p *Problem) EachToken(step Step, visit func(token int32, times float64)) {
	for _, count := range p.Groups[step.Group].Tokens {
		visit(count.Token, float64(count.N)*float64(step.Copies))
	}
	for _, token := range p.Vectors[step.Item] {
		if token != 0 {
			visit(int32(token), float64(step.Copies))
		}
	}
}
