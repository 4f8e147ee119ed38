package run

import (
	"errors"
	"time"

	"hilctl/control"
	"hilctl/internal/record/grantlog"
	"hilctl/internal/record/spool"
)

const (
	// grantLogRows lets a disk stall for half a minute at 1,000 grants a second.
	grantLogRows = 1 << 15
	// flushInterval spares an SD card, yet lets people follow the file.
	flushInterval = time.Second
)

func (r *Runner) openGrantLog() error {
	path := r.options.GrantLog
	if path == "" {
		return nil
	}
	file, err := grantlog.Create(path, func(err error) { r.options.Log.Warn(err.Error()) })
	if err != nil {
		return err
	}
	writer := grantlog.New(file, r.testbed.Problem)
	r.closers = append(r.closers, func() error { return errors.Join(writer.Flush(), file.Close()) })
	// Virtual time can wait for the disk.
	if r.options.Virtual {
		r.onOutcomes(writer.Write)
		return nil
	}
	flushed := time.Now()
	rows := spool.New(grantLogRows, writer.Write, func() {
		if time.Since(flushed) >= flushInterval {
			_, flushed = writer.Flush(), time.Now() // the file keeps its errors for Close
		}
	})
	r.onOutcomes(rows.Put)
	r.closers, r.drops["log_rows"] = append(r.closers, rows.Close), func() int64 { return rows.Dropped() + file.Lost() }
	return nil
}

func (r *Runner) onOutcomes(take func(control.Outcome)) {
	r.watchers = append(r.watchers, func(t *control.Turn) {
		for _, outcome := range t.Outcomes {
			take(outcome)
		}
	})
}
