//go:build sdr

package radio

import (
	"cmp"
	"context"
	"io"
	"sync"
	"sync/atomic"

	"hilctl/internal/node/sdr/exchange"
)

// job is a burst with the bytes that its frames point into.
type job struct {
	exchange.Burst
	body []byte
}

// Inbox takes hilctl's messages, however busy the device is.
type Inbox struct {
	spare, jobs chan *job
	recalled    atomic.Int64
	recall      chan struct{}
}

// NewInbox returns an empty one.
func NewInbox() *Inbox {
	// One more than is owed, since a job is freed just after its Sent.
	const size = exchange.MostOwed + 1
	in := &Inbox{spare: make(chan *job, size), jobs: make(chan *job, size), recall: make(chan struct{}, 1)}
	for range size {
		in.spare <- &job{body: make([]byte, exchange.UsualSize)}
	}
	return in
}

// Fill reads messages until there is an error, such as the end of the input.
func (in *Inbox) Fill(messages *exchange.Reader) error {
	var recall exchange.Recall
	for {
		switch kind, body, err := messages.Next(); {
		case err != nil:
			return err
		case kind == exchange.KindRecall && recall.Decode(body) == nil:
			in.recalled.Store(recall.Through)
			select {
			case in.recall <- struct{}{}:
			default:
			}
		case kind == exchange.KindBurst && len(in.spare) > 0:
			j := <-in.spare
			j.body = append(j.body[:0], body...)
			if err := j.Decode(j.body); err != nil {
				return err
			}
			in.jobs <- j
		default:
			return exchange.ErrMalformed
		}
	}
}

// Run calls ready, and then sends and listens until the context ends or the device fails. Each write to out must be whole, as a file's is.
func (r *Radio) Run(ctx context.Context, in *Inbox, out io.Writer, ready func() error) error {
	tx, rx := newSender(r, in, out), newReceiver(r, out)
	defer tx.modulator.Close()
	defer rx.demodulator.Close()
	if err := ready(); err != nil {
		return err
	}
	ctx, stop := context.WithCancel(ctx)
	var (
		receiving  sync.WaitGroup
		receiveErr error
	)
	if r.rx != nil {
		receiving.Go(func() {
			defer stop()
			receiveErr = rx.run(ctx)
		})
	}
	sendErr := tx.run(ctx)
	stop()
	receiving.Wait()
	return cmp.Or(sendErr, receiveErr)
}
