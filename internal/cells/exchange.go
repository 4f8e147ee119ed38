// Package cells carries a cell's talk with its neighbours over NATS. docs/cells.md gives the messages.
package cells

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"go.uber.org/zap"

	"hilctl/control/consensus"
	"hilctl/internal/show/result"
	"hilctl/internal/testbed"
)

const version = 1

// Loop is the cell's own run. Its methods wait for the end of a slot, and return false once it has ended.
type Loop interface {
	// Prices fills in the cell's price of each budget.
	Prices(prices []float64) bool
	// SetShares puts shares in force.
	SetShares(shares []float64) bool
	Note(subject, text string, warning bool)
}

// envelope is a message on the wire.
type envelope struct {
	Version int    `json:"version"`
	From    string `json:"from"`
	// Site holds what all cells must agree on, by its key in the testbed file.
	Site map[string]string `json:"site"`
	*consensus.Message
}

// What can become of a message that arrives.
const (
	used      = "used"
	stale     = "stale"
	malformed = "malformed"
	stranger  = "stranger"
	otherSite = "other_site"
)

// Exchange is one cell's end.
type Exchange struct {
	cell  *testbed.Cell
	site  map[string]string
	loop  Loop
	post  *post
	began time.Time
	// early is a letter that was taken from the inbox before it was due.
	early *letter
	// told is what the log last said of each subject.
	told map[string]string

	mu     sync.Mutex
	sharer *consensus.Sharer
	shares []result.Share
	fates  map[string]int64
}

// Join connects a testbed that is a cell. Nothing is exchanged before Run.
func Join(t *testbed.Testbed, loop Loop, o Options, log *zap.Logger) (_ *Exchange, err error) {
	x := newExchange(t, loop)
	x.post, err = openPost(o, x.subject(t.Cell.Name), len(t.Cell.Neighbours), log)
	return x, err
}

func newExchange(t *testbed.Testbed, loop Loop) *Exchange {
	c := t.Cell
	x := &Exchange{
		cell: c, loop: loop, began: time.Now(), told: map[string]string{},
		site:  map[string]string{"site": c.Site, "cells": fmt.Sprint(c.Cells), "round": c.Round.String()},
		fates: map[string]int64{used: 0, stale: 0, malformed: 0, stranger: 0, otherSite: 0},
	}
	var own []float64
	for _, budget := range c.Budgets {
		promise := t.Problem.Promises[budget.Promise]
		x.site[promise.Name], own = fmt.Sprintf("%.6g", budget.Total), append(own, promise.Limit)
		x.shares = append(x.shares, result.Share{Name: promise.Name, Unit: t.Units[budget.Promise], Total: budget.Total, Share: promise.Limit})
	}
	x.sharer = consensus.NewSharer(own, len(c.Neighbours), c.Round, rand.Uint64())
	return x
}

func (x *Exchange) subject(cell string) string { return "hilctl." + x.cell.Site + "." + cell }

// Run takes part in a round at each tick, until the context or the loop ends.
func (x *Exchange) Run(ctx context.Context) {
	prices := make([]float64, len(x.shares))
	for ticks := time.Tick(x.cell.Round); x.loop.Prices(prices) && x.round(prices); {
		select {
		case <-ticks:
		case <-ctx.Done():
			return
		}
	}
}

func (x *Exchange) round(prices []float64) bool {
	x.readInbox()
	x.mu.Lock()
	shares := x.sharer.Round(time.Since(x.began), prices)
	for i := range x.shares {
		x.shares[i].Share, x.shares[i].Price = shares[i], prices[i]
	}
	x.mu.Unlock()
	// What is lent must be given up before the borrower hears of it.
	if !x.loop.SetShares(shares) {
		return false
	}
	for i, neighbour := range x.cell.Neighbours {
		if data, err := json.Marshal(envelope{version, x.cell.Name, x.site, x.sharer.Message(i)}); err == nil {
			x.post.send(x.subject(neighbour), data)
		}
	}
	x.tellChanges()
	return true
}

// readInbox takes one inbox's worth at most, so that a flood cannot hold up the round.
func (x *Exchange) readInbox() {
	for range len(x.post.inbox) + 1 {
		if x.early == nil && len(x.post.inbox) > 0 {
			x.early = new(<-x.post.inbox)
		}
		if x.early == nil || time.Now().Before(x.early.due) {
			return
		}
		x.mu.Lock()
		fate, complaint := x.hear(x.early.data)
		x.fates[fate]++
		x.mu.Unlock()
		// One warning of each kind is enough, and the counts tell the rest.
		if x.early = nil; complaint != "" && x.fates[fate] == 1 {
			x.loop.Note("a message", complaint, true)
		}
	}
}

func (x *Exchange) hear(data []byte) (fate, complaint string) {
	const unreadable = "is ignored, since it cannot be read: check that every cell runs the same hilctl"
	var e envelope
	if err := json.Unmarshal(data, &e); err != nil || e.Version != version || e.Message == nil {
		return malformed, unreadable
	}
	neighbour := slices.Index(x.cell.Neighbours, e.From)
	if neighbour < 0 {
		return stranger, fmt.Sprintf("from %.64q is ignored: add it to cell.neighbours, or remove this cell from its list", e.From)
	}
	if !maps.Equal(e.Site, x.site) {
		return otherSite, fmt.Sprintf("from %s is ignored, since it has %.200q and this cell %q: make their cell keys agree", e.From, fmt.Sprint(e.Site), fmt.Sprint(x.site))
	}
	switch err := x.sharer.Hear(neighbour, e.Message); {
	case errors.Is(err, consensus.ErrStale):
		return stale, ""
	case err != nil:
		return malformed, unreadable
	}
	return used, ""
}

func (x *Exchange) tellChanges() {
	// Neighbours take a moment to be heard from.
	starting := time.Since(x.began) < consensus.LeaseRounds*x.cell.Round
	tell := func(subject string, well bool, ifWell, ifNot string) {
		if text := map[bool]string{true: ifWell, false: ifNot}[well]; x.told[subject] != text && (well || !starting) {
			x.told[subject] = text
			x.loop.Note(subject, text, !well)
		}
	}
	status := x.Status()
	trouble := "is out of reach: loans will lapse until it returns"
	if status.Refusal != "" {
		trouble = fmt.Sprintf("refuses this cell (%s): %s", status.Refusal, refusalCure)
	}
	tell("NATS", status.Connected, "is connected", trouble)
	for _, n := range status.Neighbours {
		tell("neighbour "+n.Name, n.Present, "is present", "is absent: nothing is lent or borrowed until it returns")
	}
}

// Status returns the cell's standing. Any goroutine may call it.
func (x *Exchange) Status() *result.Cell {
	x.mu.Lock()
	defer x.mu.Unlock()
	c := &result.Cell{
		Site: x.cell.Site, Name: x.cell.Name, Connected: x.post.connected.Load(),
		Shares: slices.Clone(x.shares), Neighbours: []result.Neighbour{}, Messages: maps.Clone(x.fates),
	}
	if refusal := x.post.refusal.Load(); refusal != nil && !c.Connected {
		c.Refusal = (*refusal).Error()
	}
	c.Messages["undelivered"] = x.post.undelivered.Load()
	for i, name := range x.cell.Neighbours {
		n := result.Neighbour{Name: name, Lent: make([]float64, len(x.shares))}
		for budget := range n.Lent {
			n.Present, n.Lent[budget] = x.sharer.Neighbour(time.Since(x.began), i, budget)
		}
		c.Neighbours = append(c.Neighbours, n)
	}
	return c
}

// Close leaves NATS, after Run has returned. It never fails.
func (x *Exchange) Close() error {
	x.post.close()
	return nil
}
