package celldemo

import (
	"bytes"
	"context"
	_ "embed"
	"errors"
	"fmt"
	"text/template"
	"time"

	"go.uber.org/zap"
	"golang.org/x/sync/errgroup"

	"hilctl/internal/cells"
	"hilctl/internal/run"
	"hilctl/internal/show/result"
	"hilctl/internal/testbed"
)

//go:embed cell.yaml
var cellLayout string

// DemoCells returns four unequal cells in a ring.
func DemoCells() (all []*testbed.Testbed, err error) {
	at := func(snr int) string { return fmt.Sprintf("sim: {fading: rayleigh, snr: %ddB}", snr) }
	layout := template.Must(template.New("cell").Parse(cellLayout))
	for _, cell := range []struct {
		Name, Neighbours string
		Links            []string
	}{
		{"north", "east, west", []string{at(30)}},
		{"east", "north, south", []string{at(24), at(19)}},
		{"south", "east, west", []string{at(22), at(16), at(14), "min_rate: 1Mbps, " + at(11)}},
		{"west", "north, south", []string{at(27), at(21), "max_avg_power: 1mW, " + at(18)}},
	} {
		var text bytes.Buffer
		if err := layout.Execute(&text, cell); err != nil {
			return nil, err
		}
		t, err := testbed.Parse(cell.Name+".yaml", text.Bytes())
		if err != nil {
			return nil, err
		}
		all = append(all, t)
	}
	return all, nil
}

// Demo is cells that run in one process, each with its own loop, and talk through an embedded server.
type Demo struct {
	cells   []*testbed.Testbed
	runners []*run.Runner
	server  *cells.Server
	seed    uint64
}

// NewDemo starts the server, and connects the cells.
func NewDemo(ctx context.Context, slots int64, seed uint64, o cells.Options, log *zap.Logger) (d *Demo, err error) {
	d = &Demo{seed: seed}
	if d.cells, err = DemoCells(); err != nil {
		return nil, err
	}
	if d.server, err = cells.Serve("0", ""); err != nil {
		return nil, err
	}
	o.URL = d.server.URL()
	for i, t := range d.cells {
		own := log.WithOptions(zap.IncreaseLevel(zap.WarnLevel)).Named(t.Cell.Name)
		r, err := run.Prepare(ctx, t, run.Options{Slots: slots, Seed: seed + uint64(i), Site: &o, Log: own})
		if err != nil {
			d.server.Close()
			return nil, err
		}
		d.runners = append(d.runners, r)
	}
	return d, nil
}

// Progress returns the slots done so far.
func (d *Demo) Progress() int64 { return d.runners[0].Progress() }

// Run runs the cells to their end, and then solves them as one.
func (d *Demo) Run(ctx context.Context) (*Result, error) {
	defer d.server.Close()
	runs := make([]*result.Run, len(d.runners))
	running, stop := context.WithCancel(ctx)
	defer stop()
	var loops errgroup.Group
	for i, r := range d.runners {
		loops.Go(func() (err error) {
			defer stop()
			runs[i], err = r.Run(ctx)
			return err
		})
	}
	history := d.watch(running)
	if err := loops.Wait(); err != nil {
		return nil, err
	}
	if runs[0].Slots == 0 {
		return nil, errors.New("the demo was stopped before its first slot")
	}
	r, err := Judge(context.WithoutCancel(ctx), d.cells, runs, d.seed)
	if err == nil {
		r.History = history
	}
	return r, err
}

// watch notes the shares at times that double.
func (d *Demo) watch(ctx context.Context) (history []Moment) {
	began := time.Now()
	for at := 250 * time.Millisecond; ; at *= 2 {
		select {
		case <-ctx.Done():
			return history
		case <-time.After(at - time.Since(began)):
		}
		moment := Moment{Seconds: at.Seconds()}
		for _, r := range d.runners {
			status, err := r.Status()
			if err != nil {
				return history
			}
			moment.Shares = append(moment.Shares, sharesOf(status.Cell))
		}
		history = append(history, moment)
	}
}
