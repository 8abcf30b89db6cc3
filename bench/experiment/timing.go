package experiment

import (
	"cmp"
	"math"
	"runtime"
	"slices"
	"time"
)

const (
	timedRuns    = 5
	keptRuns     = 3
	timingMethod = "Times are the mean of the three of five interleaved runs that lie nearest the median."
)

// timing is how long something took. One that was cut off took at least that.
type timing struct {
	MS     float64
	CutOff bool
}

// interleave times each contender five times, in turns, so that a noisy machine
// treats all alike. One that is cut off in its first run is not run again.
func interleave(contenders int, run func(contender int) (timing, error)) ([]timing, error) {
	runs := make([][]timing, contenders)
	for round := range timedRuns {
		for turn := range contenders {
			i := (turn + round) % contenders
			if round > 0 && runs[i][0].CutOff {
				continue
			}
			took, err := run(i)
			if err != nil {
				return nil, err
			}
			runs[i] = append(runs[i], took)
		}
	}
	timings := make([]timing, contenders)
	for i := range timings {
		timings[i] = nearMedian(runs[i])
	}
	return timings, nil
}

// nearMedian is the paper's figure for a set of runs.
func nearMedian(runs []timing) timing {
	runs = slices.SortedFunc(slices.Values(runs), func(a, b timing) int { return cmp.Compare(a.MS, b.MS) })
	median := runs[len(runs)/2].MS
	slices.SortStableFunc(runs, func(a, b timing) int { return cmp.Compare(math.Abs(a.MS-median), math.Abs(b.MS-median)) })
	kept := runs[:min(keptRuns, len(runs))]
	var mean timing
	for _, run := range kept {
		mean.MS += run.MS / float64(len(kept))
		mean.CutOff = mean.CutOff || run.CutOff
	}
	return mean
}

// timeJobs is interleave for work in this process. It returns seconds.
func timeJobs(jobs int, job func(int) error) ([]float64, error) {
	timings, err := interleave(jobs, func(i int) (timing, error) {
		runtime.GC() // or a job would pay for the garbage of the one before
		start := time.Now()
		err := job(i)
		return timing{MS: time.Since(start).Seconds() * 1000}, err
	})
	var seconds []float64
	for _, took := range timings {
		seconds = append(seconds, took.MS/1000)
	}
	return seconds, err
}
