package consensus_test

import (
	"encoding/json"
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"hilctl/control/consensus"
	"hilctl/internal/testkit"
)

const interval = 50 * time.Millisecond

// site is cells that share a budget of 1. Each has the utility weight·log(share), so the best split follows the weights.
type site struct {
	graph   consensus.Graph
	weights []float64
	cells   []*consensus.Sharer
	shares  []float64
	round   int
	random  *rand.Rand
	// mail holds the messages by the round at which they arrive.
	mail map[int][]letter
	// delays returns the rounds that each copy of a message takes.
	delays func(from, to int) []int
	bytes  int
}

type letter struct {
	from, to int
	data     []byte
}

func newSite(graph consensus.Graph, seed uint64) *site {
	s := &site{graph: graph, random: rand.New(rand.NewPCG(seed, 1)), mail: map[int][]letter{}, delays: func(int, int) []int { return []int{1} }}
	s.cells, s.shares = make([]*consensus.Sharer, len(graph)), make([]float64, len(graph))
	for i := range graph {
		s.weights = append(s.weights, 1+3*s.random.Float64())
		s.restart(i)
	}
	return s
}

func (s *site) restart(i int) {
	s.shares[i] = 1 / float64(len(s.graph))
	s.cells[i] = consensus.NewSharer([]float64{s.shares[i]}, len(s.graph[i]), interval, s.random.Uint64())
}

// step runs a round, and returns the sum of the shares.
func (s *site) step() (total float64) {
	s.round++
	for _, l := range s.mail[s.round] {
		var m consensus.Message
		_ = json.Unmarshal(l.data, &m)
		_ = s.cells[l.to].Hear(slices.Index(s.graph[l.to], l.from), &m) // stale ones are expected
	}
	delete(s.mail, s.round)
	for i, cell := range s.cells {
		s.shares[i] = cell.Round(time.Duration(s.round)*interval, []float64{s.weights[i] / s.shares[i]})[0]
		for n, to := range s.graph[i] {
			data := testkit.Must(json.Marshal(cell.Message(n)))
			s.bytes = max(s.bytes, len(data))
			for _, delay := range s.delays(i, to) {
				s.mail[s.round+delay] = append(s.mail[s.round+delay], letter{i, to, data})
			}
		}
		total += s.shares[i]
	}
	return total
}

// score is the weighted geometric mean of the shares, over that of the best split.
func (s *site) score() float64 {
	var weights, sum float64
	for _, w := range s.weights {
		weights += w
	}
	for i, w := range s.weights {
		sum += w * math.Log(s.shares[i]*weights/w)
	}
	return math.Exp(sum / weights)
}

func TestSharesAgreeAndNeverExceedTheBudgetOnABadNetwork(t *testing.T) {
	for seed := range uint64(testkit.Pick(2, 5, 20)) {
		s := newSite(consensus.Random(6, seed), seed)
		// Messages are lost, repeated and reordered.
		s.delays = func(int, int) []int {
			return []int{1 + s.random.IntN(4), 1 + s.random.IntN(40)}[:[]int{0, 1, 1, 1, 2}[s.random.IntN(5)]]
		}
		for range 800 {
			if total := s.step(); total > 1+1e-9 {
				t.Fatalf("seed %d, round %d: the shares add up to %v", seed, s.round, total)
			}
		}
		if s.score() < 0.99 {
			t.Errorf("seed %d: %v of the best", seed, s.score())
		}
	}
}

func TestPartitionsAndRestartsKeepTheBudgetAndHeal(t *testing.T) {
	for seed := range uint64(testkit.Pick(2, 6, 30)) {
		s, spent := newSite(consensus.Line(5), seed), 0.0
		run := func(rounds int, cut func(from, to int) bool) {
			s.delays = func(from, to int) []int { return map[bool][]int{false: {1}}[cut(from, to)] }
			for range rounds {
				spent += s.step()
			}
			if mean := spent / float64(s.round); mean > 1.001 {
				t.Errorf("seed %d: the site has had %v of its budget by round %d", seed, mean, s.round)
			}
		}
		whole, at := func(int, int) bool { return false }, s.random.IntN(4)
		run(200, whole)
		run(100, func(from, to int) bool { return from <= at != (to <= at) })
		run(100, whole)
		run(100, func(from, to int) bool { return from == at && to == at+1 })
		run(100, whole)
		s.restart(at)
		run(10, whole)
		s.restart(at + 1)
		if run(400, whole); s.score() < 0.995 {
			t.Errorf("seed %d: %v of the best", seed, s.score())
		}
	}
}

func TestWorkAndTrafficDoNotGrowWithTheSite(t *testing.T) {
	testkit.Long(t)
	for _, cells := range testkit.Pick(nil, []int{10, 100}, []int{10, 100, 1000}) {
		for name, graph := range map[string]consensus.Graph{"ring": consensus.Ring(cells), "random": consensus.Random(cells, 1)} {
			s := newSite(graph, 1)
			for s.step(); s.round < 1000 && !(s.score() >= 0.99); {
				s.step()
			}
			allocations := testing.AllocsPerRun(10, func() { s.cells[0].Round(time.Hour, []float64{1}) })
			if t.Logf("%4d cells, %s: within 1%% after %d rounds, messages of up to %d bytes", cells, name, s.round, s.bytes); s.round == 1000 || s.bytes > 300 || allocations > 0 {
				t.Errorf("%v of the best, %v allocations a round", s.score(), allocations)
			}
		}
	}
}

func TestMalformedMessagesAreRefused(t *testing.T) {
	cell, one := consensus.NewSharer([]float64{1}, 1, interval, 1), []float64{1}
	for _, loans := range [][]float64{nil, {1, 1}, {-1}, {math.NaN()}, {math.Inf(1)}} {
		if err := cell.Hear(0, &consensus.Message{Prices: one, Shares: one, Loans: loans}); !errors.Is(err, consensus.ErrMalformed) {
			t.Errorf("loans of %v: %v", loans, err)
		}
	}
}

// BenchmarkRound compares a cell's work in rings of 1,000 and of 10.
func BenchmarkRound(b *testing.B) {
	perCell := func(s *site, rounds int) float64 {
		began := time.Now()
		for range rounds {
			s.step()
		}
		return time.Since(began).Seconds() / float64(rounds*len(s.cells))
	}
	small, large := newSite(consensus.Ring(10), 1), newSite(consensus.Ring(1000), 1)
	for b.Loop() {
		b.ReportMetric(perCell(large, 50)/perCell(small, 5000), "per-cell-1000/10")
	}
}
