package runner

import (
	"errors"
	"fmt"
	"os"
	"time"

	"hilctl/control"
	"hilctl/internal/grantlog"
	"hilctl/internal/spool"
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
	file, err := os.Create(path)
	if err != nil {
		return fmt.Errorf("cannot write the log: %w: choose a path in a folder that exists and is writable", err)
	}
	writer := grantlog.New(file, r.testbed.Problem)
	r.closers = append(r.closers, func() error {
		if err := errors.Join(writer.Flush(), file.Close()); err != nil {
			return fmt.Errorf("the log is incomplete: %w", err)
		}
		return nil
	})
	// Virtual time can wait for the disk, so its log is always whole.
	if r.options.Virtual {
		r.onOutcomes(writer.Write)
		return nil
	}
	flushed := time.Now()
	rows := spool.New(grantLogRows, writer.Write, func() {
		if time.Since(flushed) >= flushInterval {
			_, flushed = writer.Flush(), time.Now() // the last Flush returns any error
		}
	})
	r.onOutcomes(rows.Put)
	r.closers, r.drops["log_rows"] = append(r.closers, rows.Close), rows.Dropped
	return nil
}

func (r *Runner) onOutcomes(take func(control.Outcome)) {
	r.watchers = append(r.watchers, func(t *control.Turn) {
		for _, outcome := range t.Outcomes {
			take(outcome)
		}
	})
}
