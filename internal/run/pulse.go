package run

import (
	"context"
	"time"

	"github.com/coreos/go-systemd/v22/daemon"
)

// takePulse watches the loop's progress, and feeds systemd's watchdog only while there is some.
func (r *Runner) takePulse(ctx context.Context) {
	interval := 500 * time.Millisecond
	if limit, _ := daemon.SdWatchdogEnabled(false); limit > 0 {
		interval = min(interval, limit/4)
	}
	// Without systemd this does nothing, and with it a failure ends in a restart.
	notify := func(state string) { _, _ = daemon.SdNotify(false, state) }
	notify(daemon.SdNotifyReady)
	defer notify(daemon.SdNotifyStopping)

	patience := 2*time.Second + 2*r.config.Problem.Slot
	for slots, moved := int64(0), time.Now(); sleep(ctx, interval); {
		if now := r.Progress(); now != slots {
			slots, moved = now, time.Now()
		}
		if r.stalled.Store(time.Since(moved) > patience); !r.Stalled() {
			notify(daemon.SdNotifyWatchdog)
		}
	}
}

// Stalled reports whether the loop has stopped turning.
func (r *Runner) Stalled() bool { return r.stalled.Load() }
