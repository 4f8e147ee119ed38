package record

import (
	"encoding/binary"
	"errors"
	"math"
	"sync/atomic"
	"time"

	"hilctl/control"
)

const (
	// blockTime is how much of the run a block holds. A crash loses the one being filled and the one being written.
	blockTime = 400 * time.Millisecond
	// pricesEvery is in turns.
	pricesEvery = 32
	// The buffers let a disk stall for half a minute, unless that would take more than poolBytes.
	mostBuffers, fewestBuffers, poolBytes = 80, 4, 16 << 20
)

// buffer is a block on its way to the disk.
type buffer struct {
	data []byte
	// turns is how many it holds, and lostBefore how many found no buffer since the last one.
	turns, lostBefore int64
	// fresh says that it starts with a testbed and a checkpoint, so that a part may start with it.
	fresh bool
}

// Recorder encodes a run on the slot path, and leaves the rest to a goroutine.
// Its methods, but for Lost and Close, belong to the loop's goroutine.
type Recorder struct {
	loop    *control.Loop
	testbed string
	// promises is how many there are, and reserve the room that a buffer must have for one more turn.
	promises, reserve int
	blockSlots        int64

	open       *buffer // nil while the disk is behind
	openedAt   int64
	turns      int64
	lostBefore int64
	free, full chan *buffer
	done       chan struct{}
	// waits is set in virtual time, which can wait for the disk.
	waits bool
	lost  atomic.Int64
	disk  *disk

	names map[string]int
	keep  control.Keeper
}

// Start begins a record. The loop must call Turn after each turn.
func Start(o Options, h Header, loop *control.Loop, p *control.Problem, testbed []byte) (*Recorder, error) {
	r := &Recorder{
		loop: loop, testbed: string(testbed), promises: len(p.Promises), blockSlots: max(int64(blockTime/p.Slot), 1),
		reserve: mostTurnBytes(p), waits: h.Virtual, names: make(map[string]int, 256), done: make(chan struct{}),
	}
	var err error
	if r.disk, err = openDisk(o, h, &r.lost); err != nil {
		return nil, err
	}
	r.keep = r.keepNumber
	// There is room for a change to add promises and text.
	const spare = 64 << 10
	size := spare + 2*(r.reserve+len(testbed)) + 12*loop.CheckpointSize()
	count := min(max(poolBytes/size, fewestBuffers), mostBuffers)
	if r.waits {
		count = 1
	}
	r.free, r.full = make(chan *buffer, count), make(chan *buffer, count)
	for range count {
		r.free <- &buffer{data: make([]byte, 0, size)}
	}
	go r.write()
	r.takeBuffer(true)
	r.handOver()
	r.takeBuffer(false)
	return r, nil
}

func (r *Recorder) write() {
	defer close(r.done)
	for b := range r.full {
		r.disk.write(b)
		r.free <- b
	}
}

// begin starts an entry, and end fills in its length.
func (r *Recorder) begin(kind Kind) (start int) {
	r.open.data = append(r.open.data, byte(kind), 0, 0, 0, 0)
	return len(r.open.data)
}

func (r *Recorder) end(start int) {
	binary.LittleEndian.PutUint32(r.open.data[start-4:], uint32(len(r.open.data)-start))
}

func appendEntry(b []byte, kind Kind, payload []byte) []byte {
	return append(binary.LittleEndian.AppendUint32(append(b, byte(kind)), uint32(len(payload))), payload...)
}

// Turn records a turn, or counts it as lost.
func (r *Recorder) Turn(t *control.Turn) {
	if r.open == nil {
		r.lostBefore++
		r.lost.Add(1)
		r.openedAt = t.Slot + 1
		r.takeBuffer(true)
		return
	}
	start := r.begin(KindTurn)
	r.open.data = appendTurn(r.open.data, t)
	r.end(start)
	r.open.turns, r.turns = r.open.turns+1, r.turns+1
	if r.turns%pricesEvery == 1 && r.promises > 0 && !r.disk.Unpriced {
		r.prices()
	}
	if t.Slot+1-r.openedAt >= r.blockSlots || cap(r.open.data)-len(r.open.data) < r.reserve {
		r.handOver()
		r.openedAt = t.Slot + 1
		r.takeBuffer(r.disk.wantsFresh.Swap(false))
	}
}

func (r *Recorder) handOver() {
	if r.waits {
		r.disk.write(r.open)
		r.free <- r.open
	} else {
		r.full <- r.open // never blocks: it has room for every buffer
	}
	r.open = nil
}

func (r *Recorder) takeBuffer(fresh bool) {
	select {
	case r.open = <-r.free:
	default:
		return
	}
	*r.open, r.lostBefore = buffer{data: r.open.data[:0], lostBefore: r.lostBefore, fresh: fresh}, 0
	if fresh {
		r.writeTestbed()
		start := r.begin(KindCheckpoint)
		clear(r.names)
		r.loop.Checkpoint(r.keep)
		r.end(start)
	}
}

// keepNumber spells a name out where it is first used, and gives its index after that.
func (r *Recorder) keepNumber(name string, value float64) float64 {
	index, known := r.names[name]
	if !known {
		index = len(r.names)
		r.names[name] = index
	}
	r.open.data = appendInt(r.open.data, index)
	if !known {
		r.open.data = appendText(r.open.data, name)
	}
	r.open.data = binary.LittleEndian.AppendUint64(r.open.data, math.Float64bits(value))
	return value
}

func (r *Recorder) prices() {
	start := r.begin(KindPrices)
	for i := range r.promises {
		standing := r.loop.Standing(i)
		if standing.Suspended {
			standing.Price = -1
		}
		r.open.data = appendNumber(r.open.data, standing.Price)
	}
	r.end(start)
}

func (r *Recorder) writeTestbed() {
	start := r.begin(KindTestbed)
	r.open.data = append(r.open.data, r.testbed...)
	r.end(start)
}

// Testbed records a change that has just been applied.
func (r *Recorder) Testbed(text string, p *control.Problem) {
	r.testbed, r.promises, r.reserve = text, len(p.Promises), mostTurnBytes(p)
	if r.open != nil {
		r.writeTestbed()
	}
}

// Event records an event.
func (r *Recorder) Event(e Event) {
	if r.open != nil {
		start := r.begin(KindEvent)
		r.open.data = appendText(appendText(appendInt(r.open.data, e.Slot), e.Subject), e.Text)
		r.end(start)
	}
}

// Answer records an agent's, just before its turn.
func (r *Recorder) Answer(numbers []float64) {
	if r.open != nil {
		start := r.begin(KindAnswer)
		for _, x := range numbers {
			r.open.data = appendNumber(r.open.data, x)
		}
		r.end(start)
	}
}

// Pause records a call of Loop.SetPaused.
func (r *Recorder) Pause(paused bool) {
	if r.open != nil {
		start := r.begin(KindPause)
		r.open.data = append(r.open.data, 0)
		if paused {
			r.open.data[start] = 1
		}
		r.end(start)
	}
}

// Limit records a call of Loop.SetLimit.
func (r *Recorder) Limit(promise int, limit float64) { r.ofPromise(KindLimit, promise, limit) }

// Lease records a call of Loop.Lease.
func (r *Recorder) Lease(promise int, total float64) { r.ofPromise(KindLease, promise, total) }

func (r *Recorder) ofPromise(kind Kind, promise int, limit float64) {
	if r.open != nil {
		start := r.begin(kind)
		r.open.data = appendNumber(appendInt(r.open.data, promise), limit)
		r.end(start)
	}
}

// Lost returns how many turns are missing from the record. Any goroutine may call it.
func (r *Recorder) Lost() int64 { return r.lost.Load() }

// Close ends the record of a run of so many slots, once the loop has stopped.
func (r *Recorder) Close(slots int64) error {
	const patience = 10 * time.Second
	last := r.open
	if last == nil {
		last = &buffer{lostBefore: r.lostBefore, fresh: true}
	}
	last.data = appendEntry(last.data, KindEnd, appendInt(nil, slots))
	closed := make(chan error, 1)
	go func() {
		close(r.full)
		<-r.done
		r.disk.write(last)
		closed <- r.disk.close()
	}()
	select {
	case err := <-closed:
		return err
	case <-time.After(patience):
		return errors.New("the record's last seconds could not be written, because the disk does not answer")
	}
}
