package tpch

import (
	"strings"
	"sync"

	"pgbrief.example/pgbrief/bench/internal/gen"
)

// vocabulary draws words, or forms of a phrase, by their weights.
type vocabulary []string

// weigh repeats each of the comma-separated words, so that a uniform draw
// from the result is a weighted one.
func (v vocabulary) weigh(weight int, words string) vocabulary {
	for word := range strings.SplitSeq(words, ",") {
		for range weight {
			v = append(v, strings.TrimSpace(word))
		}
	}
	return v
}

// grammar is the specification's pseudo-English. A form is a string of symbols:
// each letter is expanded in turn. The weights decide how many orders Q13 excludes.
var grammar = map[byte]vocabulary{
	'S': vocabulary{}.weigh(3, "NVt, NVPt, NVNt").weigh(1, "NPVNt, NPVPt"),
	'N': vocabulary{}.weigh(1, "n, jcjn").weigh(2, "jn").weigh(5, "djn"),
	'V': vocabulary{}.weigh(30, "v").weigh(40, "vd").weigh(1, "xv, xvd"),
	'P': {"paN"},
	'a': {"the"},
	'c': {","},
	't': vocabulary{}.weigh(50, ".").weigh(1, ";, :, ?, !, --"),
	'n': vocabulary{}.weigh(40, "packages, requests, accounts, deposits").
		weigh(20, "foxes, ideas, theodolites, pinto beans, instructions").
		weigh(10, "dependencies, excuses, platelets, asymptotes").weigh(5, "courts, dolphins").
		weigh(1, `multipliers, sauternes, warthogs, frets, dinos, attainments, somas, Tiresias, patterns, forges,
			braids, hockey players, frays, warhorses, dugouts, notornis, epitaphs, pearls, tithes, waters, orbits,
			gifts, sheaves, depths, sentiments, decoys, realms, pains, grouches, escapades`),
	'v': vocabulary{}.weigh(20, "sleep, wake, are, cajole, haggle").weigh(10, "nag, use, boost").
		weigh(5, "affix, detect, integrate").
		weigh(1, `maintain, nod, was, lose, sublate, solve, thrash, promise, engage, hinder, print, x-ray, breach,
			eat, grow, impress, mold, poach, serve, run, dazzle, snooze, doze, unwind, kindle, play, hang, believe, doubt`),
	'j': vocabulary{}.weigh(50, "regular").weigh(40, "final, ironic").weigh(30, "even").
		weigh(20, "special, pending, unusual, express, bold").weigh(10, "silent").
		weigh(1, `furious, sly, careful, blithe, quick, fluffy, slow, quiet, ruthless, thin, close, dogged, daring,
			brave, stealthy, permanent, enticing, idle, busy`),
	'd': vocabulary{}.weigh(50, "furiously, slyly, carefully").weigh(40, "blithely").weigh(30, "quickly").
		weigh(20, "fluffily").
		weigh(1, `sometimes, always, never, slowly, quietly, ruthlessly, thinly, closely, doggedly, daringly, bravely,
			stealthily, permanently, enticingly, idly, busily, regularly, finally, ironically, evenly, boldly, silently`),
	'p': vocabulary{}.weigh(50, "about, above, according to, across, after").weigh(40, "against, along").
		weigh(30, "alongside of, among").weigh(20, "around").weigh(10, "at").
		weigh(1, `atop, before, behind, beneath, beside, besides, between, beyond, by, despite, during, except, for,
			from, in place of, inside, instead of, into, near, of, on, outside, over, past, since, through,
			throughout, to, toward, under, until, up, upon, without, with, within`),
	'x': vocabulary{}.weigh(1, `do, may, might, shall, will, would, can, could, should, ought to, must, will have to,
			shall have to, could have to, should have to, must have to, need to, try to`),
}

// prose is the text from which comments are cut. It is the same for every seed.
var prose = sync.OnceValue(func() string {
	const size = 8 << 20
	random := gen.NewRandom(0, "prose")
	var text strings.Builder
	text.Grow(size + 1<<10)
	for text.Len() < size {
		expand(&text, random, 'S')
	}
	return text.String()
})

// expand writes a phrase for an upper-case symbol and a word for a lower-case one.
func expand(text *strings.Builder, random *gen.Random, symbol byte) {
	choice := gen.Pick(random, grammar[symbol])
	if symbol >= 'a' {
		if symbol != 'c' && symbol != 't' {
			text.WriteByte(' ')
		}
		text.WriteString(choice)
		return
	}
	for i := range len(choice) {
		expand(text, random, choice[i])
	}
}

func comment(random *gen.Random, shortest, longest int) string {
	text := prose()
	start := random.IntN(len(text) - longest)
	return text[start : start+random.Between(shortest, longest)]
}

// supplierComment has customers complain of 5 suppliers in 10,000, whom Q16
// excludes, and recommend as many.
func supplierComment(random *gen.Random) string {
	text := []byte(comment(random, 25, 100))
	if lot := random.IntN(2000); lot < 2 {
		subject, verdict := "Customer ", [...]string{"Complaints", "Recommends"}[lot]
		spare := len(text) - len(subject) - len(verdict)
		gap := random.Between(0, spare)
		start := random.Between(0, spare-gap)
		copy(text[start:], subject)
		copy(text[start+len(subject)+gap:], verdict)
	}
	return string(text)
}
