package compress

import (
	"cmp"
	"math"
	"slices"
)

// holder is a picked item, which collects the calls and time of the items near it.
type holder struct {
	item    int32
	picks   []*pick
	calls   int64
	totalMS float64
}

// pickedGroup is a group that has picks, with its holders in the order of
// their execution time per call.
type pickedGroup struct {
	group   int32
	holders []*holder
	times   []float64
}

// assign gives each pick the calls and time of the entries it stands for. An
// entry goes to the group of its own template, or else the most similar group,
// and there to the pick nearest in execution time.
func (m *Model) assign(picks []pick) {
	groups, holders := m.pickedGroups(picks)
	similar := m.newSimilarity(groups)
	isPicked := make([]bool, len(m.itemMS))
	for item := range holders {
		isPicked[item] = true
	}
	for g, group := range m.problem.Groups {
		nearest := similar.nearest(int32(g))
		for item := group.First; item < group.End; item++ {
			var h *holder
			if isPicked[item] {
				h = holders[item]
			} else {
				h = nearest.holderFor(m.perCallMS(item), int(item))
			}
			h.calls += m.problem.Copies[item]
			h.totalMS += m.itemMS[item]
		}
	}
	for _, h := range holders {
		m.divide(h)
	}
}

func (m *Model) perCallMS(item int32) float64 {
	return max(minCost, m.itemMS[item]/float64(m.problem.Copies[item]))
}

func (m *Model) pickedGroups(picks []pick) ([]*pickedGroup, map[int32]*holder) {
	var groups []*pickedGroup
	byGroup, holders := map[int32]*pickedGroup{}, map[int32]*holder{}
	for i := range picks {
		p := &picks[i]
		if byGroup[p.Group] == nil {
			byGroup[p.Group] = &pickedGroup{group: p.Group}
			groups = append(groups, byGroup[p.Group])
		}
		if holders[p.Item] == nil {
			holders[p.Item] = &holder{item: p.Item}
			byGroup[p.Group].holders = append(byGroup[p.Group].holders, holders[p.Item])
		}
		holders[p.Item].picks = append(holders[p.Item].picks, p)
	}
	for _, group := range groups {
		slices.SortStableFunc(group.holders, func(a, b *holder) int {
			return cmp.Compare(m.perCallMS(a.item), m.perCallMS(b.item))
		})
		for _, h := range group.holders {
			group.times = append(group.times, m.perCallMS(h.item))
		}
	}
	return groups, holders
}

// holderFor returns the holder whose time is nearest by ratio. Holders of equal
// time take turns.
func (g *pickedGroup) holderFor(ms float64, turn int) *holder {
	at, _ := slices.BinarySearch(g.times, ms)
	if at == len(g.times) || at > 0 && ms*ms < g.times[at-1]*g.times[at] {
		at--
	}
	first, end := at, at+1
	for first > 0 && g.times[first-1] == g.times[at] {
		first--
	}
	for end < len(g.times) && g.times[end] == g.times[at] {
		end++
	}
	if end-first == 1 {
		return g.holders[at]
	}
	return g.holders[first+turn%(end-first)]
}

// divide gives each of a holder's picks its own entry, and an equal part of the rest.
func (m *Model) divide(h *holder) {
	restCalls, restMS := h.calls, h.totalMS
	for _, p := range h.picks {
		p.calls, p.totalMS = m.workload.Entries[p.entry].Calls, m.totalMSOf(p.entry)
		restCalls, restMS = restCalls-p.calls, restMS-p.totalMS
	}
	if restCalls == 0 {
		return
	}
	count := int64(len(h.picks))
	for i, p := range h.picks {
		part := restCalls / count
		if int64(i) < restCalls%count {
			part++
		}
		p.calls += part
		p.totalMS += max(0, restMS) * (float64(part) / float64(restCalls))
	}
}

// similarity finds the picked group that has the most in common with another.
// It is the Jaccard index of their tokens, in which rare tokens count for more.
type similarity struct {
	*Model
	groups     []*pickedGroup
	own        map[int32]*pickedGroup
	byTemplate map[int32][]int32
	all        []int32
	// postings lists the picked groups that have each token.
	postings [][]int32
	rarity   []float64
	// sizes, logTimes and shared go with groups.
	sizes, logTimes, shared []float64
}

func (m *Model) newSimilarity(groups []*pickedGroup) *similarity {
	s := &similarity{
		Model: m, groups: groups, own: map[int32]*pickedGroup{}, byTemplate: map[int32][]int32{},
		postings: make([][]int32, len(m.tokens)), rarity: make([]float64, len(m.tokens)), shared: make([]float64, len(groups)),
	}
	for _, group := range m.problem.Groups {
		for _, count := range group.Tokens {
			s.rarity[count.Token]++
		}
	}
	for id, groupsWithToken := range s.rarity {
		s.rarity[id] = math.Log1p(float64(len(m.problem.Groups)) / max(1, groupsWithToken))
	}
	for i, picked := range groups {
		template := m.groupTemplates[picked.group]
		s.own[picked.group] = picked
		s.byTemplate[template], s.all = append(s.byTemplate[template], int32(i)), append(s.all, int32(i))
		s.sizes, s.logTimes = append(s.sizes, s.size(picked.group)), append(s.logTimes, s.logTime(picked.group))
		for _, count := range m.problem.Groups[picked.group].Tokens {
			s.postings[count.Token] = append(s.postings[count.Token], int32(i))
		}
	}
	return s
}

func (s *similarity) size(group int32) float64 {
	var size float64
	for _, count := range s.problem.Groups[group].Tokens {
		size += s.rarity[count.Token]
	}
	return size
}

func (s *similarity) logTime(group int32) float64 {
	g := s.problem.Groups[group]
	return math.Log(s.perCallMS(g.First + (g.End-g.First)/2))
}

func (s *similarity) nearest(group int32) *pickedGroup {
	if own := s.own[group]; own != nil {
		return own
	}
	candidates := s.byTemplate[s.groupTemplates[group]]
	if candidates == nil {
		candidates = s.all
	}
	clear(s.shared)
	for _, count := range s.problem.Groups[group].Tokens {
		for _, i := range s.postings[count.Token] {
			s.shared[i] += s.rarity[count.Token]
		}
	}
	size, logTime := s.size(group), s.logTime(group)
	best, bestScore := candidates[0], math.Inf(-1)
	for _, i := range candidates {
		const timeTieBreak = 1e-9
		score := s.shared[i]*reciprocal(size+s.sizes[i]-s.shared[i]) - timeTieBreak*math.Abs(logTime-s.logTimes[i])
		if score > bestScore {
			best, bestScore = i, score
		}
	}
	return s.groups[best]
}
