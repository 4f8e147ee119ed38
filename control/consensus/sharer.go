package consensus

import (
	"errors"
	"math"
	"slices"
	"time"
)

const (
	// LeaseRounds is how long a loan lasts unless it is renewed.
	LeaseRounds = 30
	// history is how many rounds are remembered. It outlasts a lease, with room for clocks that differ.
	history = LeaseRounds + LeaseRounds/8 + 2
	// pace is the part of a share that may move in a round, were one price far above the other.
	pace = 0.06
	// leastShare is the part of its own that a cell never lends.
	leastShare = 0.05
)

// Message is what a cell tells one neighbour in a round. Each holds the whole
// state of their edge, so a lost one needs no repeat.
type Message struct {
	// Stamp is the sender's, and Echo the latest of the receiver's that it has acted on.
	Stamp  Stamp `json:"stamp"`
	Echo   Stamp `json:"echo"`
	Degree int   `json:"degree"`
	// These have an entry for each budget. Loans is what the receiver may add to its share.
	Prices []float64 `json:"prices"`
	Shares []float64 `json:"shares"`
	Loans  []float64 `json:"loans"`
}

// Stamp names a round of one life of a cell.
type Stamp struct {
	Boot  uint64 `json:"boot,string"`
	Round int64  `json:"round"`
}

// Sharer is one cell's part in splitting budgets. It is section 4.5 with the
// budgets' prices as θ: a cell's own policy finds the price at which it keeps
// within its share, an edge's queue grows with the difference of two prices,
// and that queue is a loan from the cheaper cell to the dearer. When the prices
// agree, the split is that of the site solved as one problem.
//
// The shares never add up to more than the budgets while messages flow, however
// late or seldom. After a restart or a partition they can, for one lease at most. A lender gives at once, and takes back only what the borrower
// has given up or can no longer count on. Leases are timed from the cell's own
// messages, so clocks need not agree.
type Sharer struct {
	own      []float64
	interval time.Duration
	stamp    Stamp
	sentAt   [history]time.Duration // by round

	shares, prices []float64
	edges          []edge
}

type edge struct {
	// heard is the latest message, and it counts until expires.
	heard   Message
	expires time.Duration
	// seen is the neighbour's latest stamp, even of a message that was too old to count.
	seen   Stamp
	offers [history][]float64 // the loans, by round
	out    Message
}

// NewSharer returns a cell that owns the given part of each budget. Boot must
// differ after a restart, and rounds must come about every interval.
func NewSharer(own []float64, neighbours int, interval time.Duration, boot uint64) *Sharer {
	vector := func() []float64 { return make([]float64, len(own)) }
	s := &Sharer{own: own, interval: interval, stamp: Stamp{Boot: boot}, shares: slices.Clone(own), prices: vector(), edges: make([]edge, neighbours)}
	for i := range s.edges {
		e := &s.edges[i]
		e.heard, e.expires = Message{Prices: vector(), Shares: vector(), Loans: vector()}, math.MinInt64
		for round := range e.offers {
			e.offers[round] = vector()
		}
	}
	return s
}

// Why a message is not used.
var (
	ErrMalformed = errors.New("the message is malformed")
	ErrStale     = errors.New("the message is repeated, overtaken or too late")
)

// Hear takes a neighbour's message.
func (s *Sharer) Hear(neighbour int, m *Message) error {
	for _, vector := range [][]float64{m.Prices, m.Shares, m.Loans} {
		if len(vector) != len(s.own) || slices.ContainsFunc(vector, func(x float64) bool { return !(x >= 0 && x <= 1e100) }) {
			return ErrMalformed
		}
	}
	e := &s.edges[neighbour]
	if m.Stamp.Boot == e.seen.Boot && m.Stamp.Round <= e.seen.Round {
		return ErrStale
	}
	age := s.stamp.Round - m.Echo.Round
	answers := m.Echo.Boot == s.stamp.Boot && m.Echo.Round > 0 && age >= 0 && age < history
	// A message of the neighbour's last life, overtaken by one of its new life, echoes an older round.
	if answers && m.Stamp.Boot != e.heard.Stamp.Boot && m.Echo.Round <= e.heard.Echo.Round {
		return ErrStale
	}
	// From here on the new stamp is echoed, which tells the neighbour that its older loans are given up.
	e.seen, e.expires = m.Stamp, math.MinInt64
	if answers {
		e.expires = s.sentAt[m.Echo.Round%history] + LeaseRounds*s.interval
		e.heard = Message{m.Stamp, m.Echo, m.Degree, append(e.heard.Prices[:0], m.Prices...), append(e.heard.Shares[:0], m.Shares...), append(e.heard.Loans[:0], m.Loans...)}
	}
	return nil
}

// Round takes the cell's price of each budget, at the shares of the last round,
// and returns its new shares. Put those in force before sending this round's messages.
func (s *Sharer) Round(now time.Duration, prices []float64) (shares []float64) {
	s.stamp.Round++
	copy(s.prices, prices)
	s.sentAt[s.stamp.Round%history] = now
	for b := range s.own {
		s.lend(now, b)
	}
	return s.shares
}

// holding is how long a lender must take an offer to be in use.
func (s *Sharer) holding() time.Duration { return LeaseRounds * s.interval * 17 / 16 }

func (s *Sharer) lend(now time.Duration, b int) {
	this, last := s.stamp.Round%history, (s.stamp.Round-1)%history
	means, lent := s.own[b], 0.0
	for i := range s.edges {
		e := &s.edges[i]
		if e.offers[this][b] = 0; now < e.expires {
			e.offers[this][b] = s.nextLoan(e, b, e.offers[last][b])
			means, lent = means+e.heard.Loans[b], lent+e.offers[this][b]
		}
	}
	// When a loan to this cell lapses, those that it passed on must shrink too.
	least := leastShare * s.own[b]
	cut := min(1, (means-least)/lent)
	for i := range s.edges {
		s.edges[i].offers[this][b] *= cut
		means -= s.held(now, &s.edges[i], b)
	}
	s.shares[b] = max(means, least)
}

// nextLoan is the paper's queue update (36), with a step that suits the sizes of the two shares.
func (s *Sharer) nextLoan(e *edge, b int, loan float64) float64 {
	ours, theirs := s.prices[b], e.heard.Prices[b]
	if ours+theirs == 0 {
		return loan
	}
	step := pace / float64(max(len(s.edges), e.heard.Degree)) * min(s.shares[b], e.heard.Shares[b]) * 2 * (theirs - ours) / (theirs + ours)
	if e.heard.Loans[b] > 0 {
		// Their own loan to us is the one to move.
		step = -min(math.Abs(step), loan)
	}
	return max(loan+step, 0)
}

// held is the most that the neighbour may still be counting on.
func (s *Sharer) held(now time.Duration, e *edge, b int) (most float64) {
	for round := s.stamp.Round; round > max(s.stamp.Round-history, 0) && round >= e.heard.Echo.Round; round-- {
		if now-s.sentAt[round%history] <= s.holding() {
			most = max(most, e.offers[round%history][b])
		}
	}
	return most
}

// Message returns this round's message for a neighbour, which is good until the next round.
func (s *Sharer) Message(neighbour int) *Message {
	e := &s.edges[neighbour]
	e.out = Message{s.stamp, e.seen, len(s.edges), s.prices, s.shares, e.offers[s.stamp.Round%history]}
	return &e.out
}

// Neighbour says whether a neighbour's loans count now, and what this cell has lent it of one budget, less what it has borrowed.
func (s *Sharer) Neighbour(now time.Duration, neighbour, budget int) (present bool, lent float64) {
	e := &s.edges[neighbour]
	if now >= e.expires {
		return false, s.held(now, e, budget)
	}
	return true, s.held(now, e, budget) - e.heard.Loans[budget]
}
