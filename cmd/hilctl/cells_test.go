//go:build linux

package main

import (
	"fmt"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"hilctl/internal/show/result"
	"hilctl/internal/testbed"
	"hilctl/internal/testkit"
	"hilctl/internal/tools/celldemo"
	"hilctl/internal/web"
)

// startCells runs the demo's cells as separate processes.
func (l *lab) startCells(url string, args ...string) (cells []*testbed.Testbed, start func(int) *process) {
	cells = testkit.Must(celldemo.DemoCells())
	return cells, func(i int) *process {
		name := cells[i].Cell.Name
		l.write(name+".yaml", string(cells[i].Text()))
		return l.start(append([]string{"cells", "run", name + ".yaml", "--nats", url, "--seed", fmt.Sprint(1 + i), "--json", "--record", name + ".rec", "--force"}, args...)...)
	}
}

// checkSouthsRecord wants every slot that the cell ran to replay, and its report to tell of the site.
func (l *lab) checkSouthsRecord(south *result.Run) {
	if again := decoded[replayed](l.start("replay", "south.rec", "--json")); again.Mismatches > 0 || again.Slots < south.Slots-south.Timing.MissedSlots {
		l.Errorf("%+v\n%v", again, south)
	}
	l.start("report", "south.rec").ends(0)
	testkit.Contains(l, l.read("south.rec.html"), "share.max_avg_power", "neighbour east is present")
}

const natsURL = `nats://[\d.:]+`

func TestSeparateCellsNearTheCentralOptimum(t *testing.T) {
	testkit.Soak(t)
	// It is not parallel, since slots of 2 ms would feel the other tests.
	for name, c := range map[string]struct {
		least float64
		args  []string
	}{"clean": {0.98, nil}, "lossy": {0.97, []string{"--lose", "10%", "--delay", "50ms"}}} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			l := newLab(t)
			cells, start := l.startCells(l.start("cells", "serve", "0").says(natsURL), append(c.args, "--slots", "20000")...)
			var runs []*result.Run
			missed, lost := 0.0, 0.0
			for _, p := range []*process{start(0), start(1), start(2), start(3)} {
				runs, lost = append(runs, decoded[*result.Run](p)), lost+decoded[summary](p).lost()/4
				missed += float64(runs[len(runs)-1].Timing.MissedSlots) / (4 * 20_000)
			}
			r := testkit.Must(celldemo.Judge(t.Context(), cells, runs, 1))
			share := float64(r.Score / r.CentralScore)
			t.Logf("%.2f%% of the central optimum, %.2f%% of slots missed, %+v", 100*share, 100*missed, r.Budgets)
			if slices.ContainsFunc(r.Budgets, func(b celldemo.Budget) bool { return b.Spent > 1.01*b.Total }) {
				t.Error(r)
			}
			l.checkSouthsRecord(runs[2])
			// Slots that a busy machine slept through are no fault of the algorithm.
			if share < c.least*(1-missed) || runs[2].Timing.MissedSlots > 10_000 {
				testkit.FellShort(t, lost, "%v", r)
			}
		})
	}
}

func TestCellsOutliveTheirServerAndANeighbour(t *testing.T) {
	testkit.Long(t)
	t.Parallel()
	l := newLab(t)
	server := l.start("cells", "serve", "0")
	url := server.says(natsURL)
	_, start := l.startCells(url, "--listen", "0")
	began, cells := time.Now(), []*process{start(0), start(1), start(2), start(3)}
	page := cells[0].says(pageURL)
	status := func() *result.Run { return testkit.Must(web.Fetch(t.Context(), page)) }
	// North has one strong link, so it lends most of its 7.5 mW.
	await := func(what string, done func(*result.Cell) bool) {
		l.until(what, func() string { return status().String() }, func() bool { return done(status().Cell) })
	}
	agreed := func(c *result.Cell) bool {
		return c.Shares[0].Share < 3 && c.Neighbours[0].Present && c.Neighbours[1].Present
	}
	await("agreement", agreed)
	testkit.Contains(t, ask(t, "GET", page+"/metrics", "", ""), `hilctl_cell_neighbour_present{neighbour="east"} 1`, "hilctl_cell_share{")

	before := status()
	server.signal(syscall.SIGSTOP)
	await("its own share, while the server hangs", func(c *result.Cell) bool { return c.Shares[0].Share == 7.5 })
	server.signal(syscall.SIGKILL).ends(-1)
	l.start("cells", "serve", strings.TrimPrefix(url, "nats://"))
	await("agreement on a new server", agreed)
	after := status()

	// What the killed cell had spent counts too.
	runs := []*result.Run{testkit.Must(web.Fetch(t.Context(), cells[1].says(pageURL)))}
	cells[1].signal(syscall.SIGKILL).ends(-1)
	await("the loss of east", func(c *result.Cell) bool { return !c.Neighbours[0].Present })
	cells[1] = start(1)
	await("agreement with a new east", agreed)

	time.Sleep(3 * time.Second)
	seconds, energy := time.Since(began).Seconds(), 0.0
	for _, p := range cells {
		p.signal(syscall.SIGTERM)
	}
	for _, p := range cells {
		runs = append(runs, decoded[*result.Run](p))
	}
	for _, run := range runs {
		for _, link := range run.Links {
			energy += link.PowerMW * float64(run.Slots) * run.Slot().Seconds()
		}
	}
	north := runs[1]
	t.Logf("%.1f mW of 30, and north missed %d of %d slots", energy/seconds, north.Timing.MissedSlots, north.Slots)
	// A loop that waited for NATS would have lost the whole outage.
	if energy/seconds > 1.01*30 || north.Timing.Wake.Max > 1e6 {
		t.Error(north)
	}
	l.checkSouthsRecord(runs[3])
	if north.Timing.MissedSlots > north.Slots/10 {
		// Only what was lost with the server up can be laid to the machine.
		late, slots := north.Timing.LateSlots-(after.Timing.LateSlots-before.Timing.LateSlots), north.Slots-(after.Slots-before.Slots)
		testkit.FellShort(t, float64(late)/float64(slots), "north missed over a tenth of its slots\n%v", north)
	}
}

func TestCellsDemo(t *testing.T) {
	testkit.Long(t)
	t.Parallel()
	r := decoded[struct {
		Cells []struct {
			summary
			Shares []float64
		}
		Score   float64
		Central float64 `json:"central_score"`
	}](newLab(t).start("cells", "demo", "--slots", "2000", "--json"))
	if len(r.Cells) != 4 || r.Score == 0 {
		t.Fatalf("%+v", r)
	}
	if r.Score < 0.8*r.Central || r.Cells[0].Shares[0] > r.Cells[2].Shares[0]/2 {
		lost := 0.0
		for _, cell := range r.Cells {
			lost += cell.lost() / 4
		}
		testkit.FellShort(t, lost, "%+v", r)
	}
}
