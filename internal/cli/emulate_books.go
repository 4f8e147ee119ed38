package cli

import (
	"bufio"
	"errors"
	"fmt"
	"os"
	"strconv"
	"sync"
	"time"

	"hilctl/internal/emulate/air"
	"hilctl/internal/modem"
	"hilctl/internal/outfile"
	"hilctl/internal/record/spool"
	"hilctl/internal/show/csvtext"
	"hilctl/internal/show/result"
	"hilctl/internal/testbed"
	"hilctl/phy"
)

const (
	burstHeader = "node,fate,start_ns,end_ns,unix_ns,slot,frequency_hz,samples,energy_mj,power_dbm,peak,clipped\n"
	// queuedBursts is over a minute of them, for a disk that stalls.
	queuedBursts = 1 << 13
)

// burstLog writes the CSV file of --books, and flushes it whenever it has caught up.
type burstLog struct {
	queue *spool.Spool[air.Burst]
	names []string

	mutex sync.Mutex
	file  *os.File
	out   *bufio.Writer
}

func newBurstLog(t *testbed.Testbed) *burstLog {
	l := new(burstLog)
	for _, n := range t.Nodes {
		l.names = append(l.names, csvtext.Cell(n.Name))
	}
	l.queue = spool.New(queuedBursts, l.write, l.flush)
	return l
}

// open comes before any burst, since no modem can find the air until LIVE is written.
func (l *burstLog) open(path string) (err error) {
	if path == "" {
		return nil
	}
	l.mutex.Lock()
	defer l.mutex.Unlock()
	if l.file, err = outfile.Open(path, os.O_WRONLY|os.O_CREATE|os.O_TRUNC); err != nil {
		return err
	}
	l.out = bufio.NewWriter(l.file)
	_, _ = l.out.WriteString(burstHeader) // Flush returns any error
	return l.out.Flush()
}

func (l *burstLog) write(b air.Burst) {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	if l.out == nil {
		return
	}
	slot, power := "", ""
	if b.Samples > 0 {
		slot, power = strconv.FormatInt(b.Slot, 10), strconv.FormatFloat(float64(b.Power), 'f', 3, 64)
	}
	row := fmt.Sprintf("%s,%s,%d,%d,%d,%s,%.0f,%d,%.6g,%s,%.4f,%d\n",
		l.names[b.Node], b.Fate, b.Start, b.End, b.Time.UnixNano(), slot, float64(b.Frequency), b.Samples, b.Energy, power, b.Peak, b.Clipped)
	// Whoever reads the file during the run finds only whole rows.
	if len(row) > l.out.Available() {
		_ = l.out.Flush()
	}
	_, _ = l.out.WriteString(row) // an error waits for close
}

func (l *burstLog) flush() {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	if l.out != nil {
		_ = l.out.Flush() // an error waits for close
	}
}

func (l *burstLog) close() error {
	err := l.queue.Close()
	if l.out != nil {
		err = errors.Join(err, l.out.Flush(), l.file.Close())
	}
	if dropped := l.queue.Dropped(); dropped > 0 {
		err = errors.Join(err, fmt.Errorf("--books lacks %d bursts, since its disk fell behind: write it to a faster one", dropped))
	}
	return err
}

// airResult is the virtual air's books, summed for each node.
type airResult struct {
	Nodes []airNode `json:"nodes"`
	Notes []string  `json:"notes"`
}

type airNode struct {
	Name     string  `json:"name"`
	Like     string  `json:"like"`
	Bursts   int64   `json:"bursts"`
	Samples  int64   `json:"samples"`
	AirtimeS float64 `json:"airtime_s"`
	EnergyMJ float64 `json:"energy_mj"`
	// PowerDBm is the mean while it sends.
	PowerDBm result.Number `json:"power_dbm"`
	Peak     float64       `json:"peak"`
	// These are on CLOCK_MONOTONIC, and 0 if it sent nothing.
	FirstStartNS int64 `json:"first_start_ns"`
	LastEndNS    int64 `json:"last_end_ns"`

	Clipped      int64   `json:"clipped_samples"`
	Late         int64   `json:"late"`
	Underflows   int64   `json:"underflows"`
	Stuck        int64   `json:"stuck"`
	Dropped      int64   `json:"dropped"`
	CarrierS     float64 `json:"carrier_s"`
	Overflows    int64   `json:"overflows"`
	LostStatuses int64   `json:"lost_statuses"`
}

func newAirResult(live *testbed.Testbed, books []air.Totals) *airResult {
	r := &airResult{Notes: append([]string{}, result.PowerNotes(live)...)}
	for i, b := range books {
		n := &live.Nodes[i]
		r.Nodes = append(r.Nodes, airNode{
			Name: n.Name, Like: modem.Arg(n.Modem.Args, "like"), Bursts: b.Bursts, Samples: b.Samples, AirtimeS: b.Airtime.Seconds(),
			EnergyMJ: b.Energy, PowerDBm: result.Number(phy.RatioToDB(b.Energy / b.Airtime.Seconds())), Peak: b.Peak,
			FirstStartNS: int64(b.FirstStart), LastEndNS: int64(b.LastEnd), Clipped: b.Clipped, Late: b.Late, Underflows: b.Underflows,
			Stuck: b.Stuck, Dropped: b.Dropped, CarrierS: b.Carrier.Seconds(), Overflows: b.Overflows, LostStatuses: b.LostStatuses,
		})
	}
	return r
}

func (r *airResult) String() string {
	rounded := func(seconds float64) time.Duration {
		return time.Duration(seconds * float64(time.Second)).Round(time.Millisecond)
	}
	table := result.NewTable("node", "like", "bursts", "on air", "power", "clipped", "late", "underflows", "stuck", "dropped", "carrier", "overflows")
	for _, n := range r.Nodes {
		power := "-"
		if n.Samples > 0 {
			power = fmt.Sprintf("%.1fdBm", n.PowerDBm)
		}
		table.Add(n.Name, n.Like, n.Bursts, rounded(n.AirtimeS), power, n.Clipped, n.Late, n.Underflows, n.Stuck, n.Dropped, rounded(n.CarrierS), n.Overflows)
	}
	return result.Paragraphs(append([]string{table.String()}, r.Notes...)...)
}
