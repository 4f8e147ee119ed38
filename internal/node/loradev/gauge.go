package loradev

import (
	"hilctl/internal/lora"
	"hilctl/phy"
)

const (
	// A radio's reading of SNR is true below saturation, and stays near 5 dB however strong the frame.
	saturation phy.DB = 4
	// Each frame under it moves the noise floor by this share of the difference.
	floorStep = 0.25
)

// gauge reads the SNR of strong frames from their RSSI. It starts from a typical noise floor, and learns the site's from weaker frames.
type gauge struct{ floor phy.DBm }

func newGauge(bandwidth phy.Hertz) gauge { return gauge{lora.NoiseFloor(bandwidth)} }

func (g *gauge) read(p *lora.Packet) phy.DB {
	// RSSI counts the signal and the noise together.
	if p.SNR < saturation {
		g.floor += floorStep * (p.RSSI - phy.DBm(phy.RatioToDB(1+p.SNR.Ratio())) - g.floor)
		return p.SNR
	}
	return max(p.SNR, phy.RatioToDB(max(0, phy.DB(p.RSSI-g.floor).Ratio()-1)))
}
