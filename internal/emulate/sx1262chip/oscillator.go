package sx1262chip

import (
	"time"

	"hilctl/phy"
)

const (
	errorXOSCStart = 1 << 5

	crystalStart = 31 * time.Microsecond
	// tcxoStart is that of a typical part.
	tcxoStart = 2 * time.Millisecond

	calibrateAll, calibrateImageBit = 0x7F, 1 << 6
	imageStep                       = 4 * phy.MHz
)

var defaultImageBand = [2]phy.Hertz{902 * phy.MHz, 928 * phy.MHz}

// startOscillator returns the time that it takes, whether or not it then runs.
func (c *Chip) startOscillator() (delay time.Duration, runs bool) {
	if c.mode != standbyRC {
		return 0, true
	}
	runs = c.tcxoVolts == 0
	if c.wiring.TCXO != 0 {
		runs = c.tcxoVolts >= c.wiring.TCXO && c.tcxoDelay >= tcxoStart
	}
	if runs = runs && !c.suffers(deadOscillator); !runs {
		c.deviceErrors |= errorXOSCStart
	}
	return crystalStart + c.tcxoDelay, runs
}

func (c *Chip) setStandby(a []byte) bool {
	switch a[0] {
	case 0:
		c.rest(standbyRC)
	case 1:
		delay, runs := c.startOscillator()
		c.work(settingTime + delay)
		if runs {
			c.rest(standbyXOSC)
		}
	}
	return a[0] <= 1
}

func (c *Chip) calibrate(a []byte) bool {
	delay, runs := c.startOscillator()
	c.work(delay + calibrationTime)
	if runs && a[0] == calibrateAll {
		c.calibrated = true
	}
	if runs && a[0]&calibrateImageBit != 0 {
		c.imageBand = defaultImageBand
	}
	return a[0] <= calibrateAll
}

func (c *Chip) calibrateImage(a []byte) bool {
	delay, runs := c.startOscillator()
	c.work(delay + calibrationTime)
	if runs {
		c.imageBand = [2]phy.Hertz{phy.Hertz(a[0]) * imageStep, phy.Hertz(a[1]) * imageStep}
	}
	return a[0] <= a[1]
}
