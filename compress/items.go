package compress

import (
	"cmp"
	"context"
	"slices"

	"pgbrief.example/pgbrief/compress/internal/greedy"
)

// items holds the entries folded: those with the same template, tokens and
// cost are one item, which has a copy for each of their calls.
type items struct {
	problem        greedy.Problem
	groupTemplates []int32
	itemMS         []float64
	// The entries of item i are entries[starts[i]:starts[i+1]].
	entries, starts []int32
}

func (it *items) addGroup(template int32, tokens []int32) int32 {
	slices.Sort(tokens)
	var counts []greedy.Count
	for i, id := range tokens {
		if i == 0 || id != tokens[i-1] {
			counts = append(counts, greedy.Count{Token: id})
		}
		counts[len(counts)-1].N++
	}
	it.problem.Groups = append(it.problem.Groups, greedy.Group{Tokens: counts})
	it.groupTemplates = append(it.groupTemplates, template)
	return int32(len(it.groupTemplates) - 1)
}

func (it *items) entriesOf(item int32) []int32 { return it.entries[it.starts[item]:it.starts[item+1]] }

func (m *Model) indexEntries() []int32 {
	itemOf := slices.Repeat([]int32{-1}, len(m.workload.Entries))
	for item := range int32(len(m.itemMS)) {
		for _, entry := range m.entriesOf(item) {
			itemOf[entry] = item
		}
	}
	return itemOf
}

func (m *Model) totalMSOf(entry int32) float64 {
	if m.entryMS != nil {
		return m.entryMS[entry]
	}
	return m.workload.Entries[entry].TotalMS()
}

func (m *Model) foldItems(ctx context.Context, records []record) error {
	costs, err := m.options.Budget.costs(m.workload)
	if err != nil {
		return err
	}
	groups, scratch := splitByGroup(records, len(m.problem.Groups))
	sameItem := func(a, b *record) bool {
		return a.vector == b.vector && (costs == nil || costs[a.entry] == costs[b.entry])
	}
	sizes := make([]int32, len(groups))
	err = inParallel(ctx, len(groups), func(g int) {
		sortGroup(groups[g], scratch[g], costs, len(m.tokens))
		for i := range groups[g] {
			if i == 0 || !sameItem(&groups[g][i-1], &groups[g][i]) {
				sizes[g]++
			}
		}
	})
	if err != nil {
		return err
	}

	p := &m.problem
	var count, position int32
	positions := make([]int32, len(groups))
	for g := range groups {
		p.Groups[g].First, p.Groups[g].End, positions[g] = count, count+sizes[g], position
		count, position = count+sizes[g], position+int32(len(groups[g]))
	}
	p.Vectors, p.Copies, m.itemMS = make([]greedy.Vector, count), make([]int64, count), make([]float64, count)
	m.entries, m.starts = make([]int32, position), make([]int32, count+1)
	m.starts[count] = position
	if costs != nil {
		p.Costs = make([]float64, count)
	}
	return inParallel(ctx, len(groups), func(g int) {
		item := p.Groups[g].First - 1
		for i := range groups[g] {
			r, at := &groups[g][i], positions[g]+int32(i)
			if i == 0 || !sameItem(&groups[g][i-1], r) {
				item++
				p.Vectors[item], m.starts[item] = r.vector, at
				if costs != nil {
					p.Costs[item] = costs[r.entry]
				}
			}
			m.entries[at] = r.entry
			p.Copies[item] += m.workload.Entries[r.entry].Calls
			m.itemMS[item] += m.totalMSOf(r.entry)
		}
	})
}

// splitByGroup returns each group's records, and as much room again to sort them in.
func splitByGroup(records []record, groupCount int) (groups, scratch [][]record) {
	sizes := make([]int, groupCount)
	for i := range records {
		sizes[records[i].group]++
	}
	groups, scratch = make([][]record, groupCount), make([][]record, groupCount)
	split, start := make([]record, len(records)), 0
	for g, size := range sizes {
		groups[g], scratch[g] = split[start:start], records[start:start+size]
		start += size
	}
	for _, r := range records {
		groups[r.group] = append(groups[r.group], r)
	}
	return groups, scratch
}

// sortGroup orders records by vector, cost and entry. It first moves the slots
// with the fewest different tokens to the front, where the search's trie can
// share them among the most items.
func sortGroup(records, scratch []record, costs []float64, tokenCount int) {
	if costs != nil {
		slices.SortStableFunc(records, func(a, b record) int { return cmp.Compare(costs[a.entry], costs[b.entry]) })
	}
	tokenCount = min(tokenCount, 1<<16)
	if len(records) < tokenCount/16 {
		slices.SortStableFunc(records, func(a, b record) int { return slices.Compare(a.vector[:], b.vector[:]) })
		return
	}

	var counts [greedy.Width][]int32
	var variety, slots [greedy.Width]int
	for slot := range counts {
		counts[slot], slots[slot] = make([]int32, tokenCount), slot
	}
	for i := range records {
		for slot, id := range records[i].vector {
			if counts[slot][id]++; counts[slot][id] == 1 {
				variety[slot]++
			}
		}
	}
	slices.SortStableFunc(slots[:], func(a, b int) int { return cmp.Compare(variety[a], variety[b]) })

	// A radix sort, from the last slot to the first.
	from, to := records, scratch
	for _, slot := range slices.Backward(slots[:]) {
		if variety[slot] == 1 {
			break
		}
		next, start := counts[slot], int32(0)
		for id, count := range next {
			next[id], start = start, start+count
		}
		for i := range from {
			id := from[i].vector[slot]
			to[next[id]] = from[i]
			next[id]++
		}
		from, to = to, from
	}
	for i, r := range from {
		records[i].entry = r.entry
		for position, slot := range slots {
			records[i].vector[position] = r.vector[slot]
		}
	}
}
