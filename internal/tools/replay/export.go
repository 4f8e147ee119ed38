package replay

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"strconv"

	"hilctl/control"
	"hilctl/internal/outside/agent"
	"hilctl/internal/record"
	"hilctl/internal/record/grantlog"
	"hilctl/internal/show/csvtext"
	"hilctl/phy"
)

// Tables lists what Export can write.
var Tables = []string{"grants", "reports", "slots", "prices", "events", "airtime", "agent"}

// Headers holds the first line of each of Tables.
var Headers = map[string]string{
	"grants": grantlog.Header, "reports": "slot,link,channel,snr_db,age_slots,backlog_bits", "slots": "slot,too_late,steps,wake_us,poll_us,decide_us,push_us",
	"prices": "slot,promise,limit,price,suspended", "events": "slot,subject,event", "airtime": "slot,link,power_dbm,airtime_slots,measured_snr_db",
	"agent": "slot,answer,link,weight,power_cost,duty_cost",
}

// Export writes one of Tables as CSV.
func Export(ctx context.Context, from *record.Reader, table string, to io.Writer) error {
	if table == "grants" {
		rows := grantlog.New(to, from.Testbed.Problem)
		return errors.Join(from.Each(func(e *record.Entry) error {
			if e.Kind == record.KindTurn {
				for _, outcome := range e.Turn.Outcomes {
					rows.Write(outcome)
				}
			}
			return ctx.Err()
		}), rows.Flush())
	}
	x := exporter{Writer: bufio.NewWriter(to), from: from}
	write := map[string]func(*record.Entry){"reports": x.reports, "slots": x.slots, "prices": x.prices, "events": x.events, "airtime": x.airtime, "agent": x.agent}[table]
	x.row("%s", Headers[table])
	return errors.Join(from.Each(func(e *record.Entry) error {
		if e.Kind == record.KindTurn {
			x.slot = e.Turn.Slot
		}
		write(e)
		return cmp.Or(x.err, ctx.Err())
	}), x.Flush())
}

type exporter struct {
	*bufio.Writer
	from   *record.Reader
	slot   int64
	limits map[string]float64 // those that a cell has moved
	answer []float64          // the agent's, until its turn has been read
	err    error
}

func (x *exporter) row(format string, args ...any) { _, x.err = fmt.Fprintf(x, format+"\n", args...) }

// blankUnless leaves a cell empty, which pandas reads as NaN.
func blankUnless(known bool, value float64) string {
	if !known {
		return ""
	}
	return strconv.FormatFloat(value, 'f', -1, 64)
}

func (x *exporter) reports(e *record.Entry) {
	if e.Kind != record.KindTurn || e.Turn.Kind == control.Closing {
		return
	}
	for link, r := range e.Turn.Reports {
		for channel, snr := range r.SNR {
			x.row("%d,%s,%d,%s,%s,%s", x.slot, csvtext.Cell(x.from.Testbed.Problem.Links[link].Name), channel,
				blankUnless(snr != phy.NoSignal, float64(snr)), blankUnless(r.Present, float64(r.Age)), blankUnless(!math.IsInf(r.BacklogBits, 0), r.BacklogBits))
		}
	}
}

// airtime has a row for each of the table of grants.
func (x *exporter) airtime(e *record.Entry) {
	if e.Kind != record.KindTurn {
		return
	}
	p := x.from.Testbed.Problem
	for _, o := range e.Turn.Outcomes {
		x.row("%d,%s,%g,%.6g,%s", o.Slot, csvtext.Cell(p.Links[o.Link].Name), float64(p.Powers[o.Power]), o.Airtime(), blankUnless(o.Measured, float64(o.MeasuredSNR)))
	}
}

// agent has a row for each slot that an agent was to decide, or for each link where it gave weights.
func (x *exporter) agent(e *record.Entry) {
	if e.Kind != record.KindTurn {
		x.answer = append(x.answer[:0], e.Answer...)
		return
	} else if len(x.answer) == 0 {
		return
	}
	links := x.from.Testbed.Problem.Links
	fate, prices, err := agent.ReadAnswer(x.answer, len(links))
	x.answer, x.err = x.answer[:0], err
	if err == nil && prices == nil {
		x.row("%d,%v,,,,", x.slot, fate)
	}
	for link, price := range prices {
		x.row("%d,%v,%s,%g,%g,%g", x.slot, fate, csvtext.Cell(links[link].Name), price[0], price[1], price[2])
	}
}

func (x *exporter) slots(e *record.Entry) {
	if t := e.Turn; e.Kind == record.KindTurn && t.Kind != control.Closing {
		x.row("%d,%t,%d,%.3f,%.3f,%.3f,%.3f", t.Slot, t.Kind == control.TooLate, t.Steps, t.Wake.Seconds()*1e6, t.Poll.Seconds()*1e6, t.Decide.Seconds()*1e6, t.Push.Seconds()*1e6)
	}
}

func (x *exporter) prices(e *record.Entry) {
	promises := x.from.Testbed.Problem.Promises
	if x.limits == nil {
		x.limits = map[string]float64{}
	}
	if e.Kind == record.KindLimit {
		x.limits[promises[e.Promise].Name] = e.Limit
	}
	for i, price := range e.Prices {
		limit, moved := x.limits[promises[i].Name]
		if !moved {
			limit = promises[i].Limit
		}
		x.row("%d,%s,%g,%s,%t", x.slot, csvtext.Cell(promises[i].Name), limit, blankUnless(price >= 0, price), price < 0)
	}
}

func (x *exporter) events(e *record.Entry) {
	switch e.Kind {
	case record.KindEvent:
		x.row("%d,%s,%s", e.Event.Slot, csvtext.Cell(e.Event.Subject), csvtext.Cell(e.Event.Text))
	case record.KindGap:
		x.row("%d,record,has a gap", x.slot)
	}
}
