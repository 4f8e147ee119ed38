//go:build sdr

// A node of the virtual air, as a SoapySDR device. The air plays its habits, and tells it its ranges.
#pragma once

#include "connection.hpp"

#include <SoapySDR/Device.hpp>
#include <atomic>
#include <memory>
#include <vector>

namespace hilctl {

class AirDevice : public SoapySDR::Device {
public:
    explicit AirDevice(const SoapySDR::Kwargs &args);

    std::string getDriverKey() const override { return "hilctl_air"; }
    std::string getHardwareKey() const override { return traits.at("like"); }
    SoapySDR::Kwargs getHardwareInfo() const override { return {{"air", path}, {"node", node}, {"like", traits.at("like")}}; }
    size_t getNumChannels(int) const override { return 1; }
    bool getFullDuplex(int, size_t) const override { return !halfDuplex; }

    std::vector<std::string> listAntennas(int direction, size_t channel) const override { return side(direction, channel).antennas; }
    std::string getAntenna(int direction, size_t channel) const override { return side(direction, channel).antenna; }
    void setAntenna(int direction, size_t channel, const std::string &name) override;

    std::vector<std::string> listGains(int, size_t) const override { return {"PGA"}; }
    SoapySDR::Range getGainRange(int direction, size_t channel) const override { return side(direction, channel).gains; }
    SoapySDR::Range getGainRange(int direction, size_t channel, const std::string &) const override { return getGainRange(direction, channel); }
    double getGain(int direction, size_t channel) const override { return side(direction, channel).gain; }
    double getGain(int direction, size_t channel, const std::string &) const override { return getGain(direction, channel); }
    void setGain(int direction, size_t channel, double gain) override;
    void setGain(int direction, size_t channel, const std::string &, double gain) override { setGain(direction, channel, gain); }

    std::vector<std::string> listFrequencies(int, size_t) const override { return {"RF"}; }
    SoapySDR::RangeList getFrequencyRange(int, size_t) const override { return {frequencies}; }
    SoapySDR::RangeList getFrequencyRange(int, size_t, const std::string &) const override { return {frequencies}; }
    double getFrequency(int direction, size_t channel) const override { return side(direction, channel).frequency; }
    double getFrequency(int direction, size_t channel, const std::string &) const override { return getFrequency(direction, channel); }
    void setFrequency(int direction, size_t channel, double frequency, const SoapySDR::Kwargs &) override;
    void setFrequency(int direction, size_t channel, const std::string &, double frequency, const SoapySDR::Kwargs &args) override {
        setFrequency(direction, channel, frequency, args);
    }

    SoapySDR::RangeList getSampleRateRange(int, size_t) const override { return {rates}; }
    double getSampleRate(int direction, size_t channel) const override { return side(direction, channel).rate; }
    void setSampleRate(int direction, size_t channel, double rate) override;

    bool hasHardwareTime(const std::string &what) const override { return timed && what.empty(); }
    long long getHardwareTime(const std::string &what) const override;
    void setHardwareTime(long long time, const std::string &what) override;

    std::vector<std::string> getStreamFormats(int, size_t) const override;
    std::string getNativeStreamFormat(int, size_t, double &fullScale) const override;
    SoapySDR::Stream *setupStream(int direction, const std::string &format, const std::vector<size_t> &channels, const SoapySDR::Kwargs &args) override;
    void closeStream(SoapySDR::Stream *stream) override;
    size_t getStreamMTU(SoapySDR::Stream *stream) const override;
    int activateStream(SoapySDR::Stream *stream, int flags, long long, size_t count) override;
    int deactivateStream(SoapySDR::Stream *stream, int flags, long long) override;
    int readStream(SoapySDR::Stream *stream, void *const *buffers, size_t count, int &flags, long long &time, long timeout) override;
    int writeStream(SoapySDR::Stream *stream, const void *const *buffers, size_t count, int &flags, long long time, long timeout) override;
    int readStreamStatus(SoapySDR::Stream *stream, size_t &channels, int &flags, long long &time, long timeout) override;

private:
    // One direction's settings. Its address is the handle of its stream.
    struct Side {
        SoapySDR::Range gains;
        std::vector<std::string> antennas;
        std::string antenna;
        double gain = 0, frequency = 0, rate = 0;
        // The stream's argument bufferKey may set buffer, which is otherwise 0.
        std::string bufferKey;
        size_t buffer = 0;
        bool hasStream = false;
        std::atomic<bool> active{false};
        int16_t words[2 * maxSamples];
    };
    // The microseconds that the air may take to answer.
    static constexpr long patience = 2000000;

    const Side &side(int direction, size_t channel) const;
    Side &side(int direction, size_t channel);
    bool receives(SoapySDR::Stream *stream) const { return reinterpret_cast<Side *>(stream) == &rx; }
    double set(Verb verb, int direction, double value, const SoapySDR::Range &range);
    int64_t readClock() const;

    const std::string path, node;
    const Connection control;
    SoapySDR::Kwargs traits;
    SoapySDR::Range rates, frequencies, bufferSizes;
    bool timed, halfDuplex, reports, shortWrites;
    size_t mtu, rxBuffersPerSecond;
    Side tx, rx;

    // The welcome has the clock's origin and drift. Hardware time is that clock plus shown.
    Header welcome{};
    std::atomic<int64_t> shown;

    // A read that is under way keeps the connection that it began with.
    std::shared_ptr<Connection> listening;
    // The last block received, of which so many samples have been read.
    Header block{};
    size_t blockSamples = 0, blockRead = 0;
};

} // namespace hilctl
