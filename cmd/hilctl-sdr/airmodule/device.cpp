//go:build sdr

// Finding and opening a device, its settings, and its clock.
#include "device.hpp"

#include <SoapySDR/Registry.hpp>
#include <algorithm>
#include <cmath>
#include <iterator>
#include <locale>
#include <random>
#include <sstream>
#include <stdexcept>
#include <utility>

namespace hilctl {

namespace {

const char *const airGone = "the virtual air has stopped or does not answer: start hilctl emulate again";

std::string valueOf(const SoapySDR::Kwargs &args, const std::string &key) {
    const auto found = args.find(key);
    return found == args.end() ? "" : found->second;
}

template <typename T> std::vector<T> listOf(const std::string &text) {
    std::istringstream words(text);
    words.imbue(std::locale::classic());
    return {std::istream_iterator<T>(words), std::istream_iterator<T>()};
}

SoapySDR::Range rangeOf(const std::string &text) {
    const auto ends = listOf<double>(text);
    return {ends.at(0), ends.at(1)};
}

// One way of a trip over USB. It is too short to sleep through.
void travel() {
    constexpr int shortest = 10000, longest = 40000;
    thread_local std::minstd_rand random;
    for (const int64_t arrival = now() + std::uniform_int_distribution<int>(shortest, longest)(random); now() < arrival;) {
    }
}

SoapySDR::KwargsList find(const SoapySDR::Kwargs &args) {
    try {
        const Connection reached(valueOf(args, "air"));
    } catch (const std::runtime_error &) {
        return {};
    }
    SoapySDR::Kwargs found = args;
    found["label"] = "hilctl's virtual air, node " + valueOf(args, "node");
    return {found};
}

SoapySDR::Device *make(const SoapySDR::Kwargs &args) { return new AirDevice(args); }

const SoapySDR::Registry registration("hilctl_air", find, make, SOAPY_SDR_ABI_VERSION);

} // namespace

AirDevice::AirDevice(const SoapySDR::Kwargs &args) : path(valueOf(args, "air")), node(valueOf(args, "node")), control(path) {
    const std::string who = node + "," + valueOf(args, "like");
    const int64_t deadline = deadlineIn(patience);
    char answer[1024];
    int length = control.send({Verb::open, protocolVersion}, who.data(), who.size(), deadline);
    if (length == 0) length = control.receive(welcome, answer, sizeof answer, deadline);
    if (length < 0) throw std::runtime_error(airGone);
    if (welcome.verb != Verb::welcome) throw std::runtime_error(std::string(answer, length));

    traits = SoapySDR::KwargsFromString(std::string(answer, length));
    timed = traits.at("timed") == "true";
    halfDuplex = traits.at("half_duplex") == "true";
    reports = traits.at("reports") == "true";
    shortWrites = traits.at("short_writes") == "true";
    mtu = std::stoul(traits.at("mtu"));
    rxBuffersPerSecond = std::stoul(traits.at("rx_buffers_per_second"));
    rates = rangeOf(traits.at("rates"));
    frequencies = rangeOf(traits.at("frequencies"));
    bufferSizes = rangeOf(traits.at("buffer_sizes"));
    shown = welcome.time;
    for (Side *each : {&tx, &rx}) {
        const std::string prefix = each == &tx ? "tx_" : "rx_";
        each->gains = rangeOf(traits.at(prefix + "gains"));
        each->antennas = listOf<std::string>(traits.at(prefix + "antennas"));
        each->bufferKey = valueOf(traits, prefix + "buffer_key");
        each->antenna = each->antennas.at(0);
        each->gain = each->gains.minimum();
        each->frequency = frequencies.minimum();
        each->rate = rates.minimum();
    }
}

const AirDevice::Side &AirDevice::side(int direction, size_t channel) const {
    if (channel != 0) throw std::runtime_error("the device has one channel: use channel 0");
    return direction == SOAPY_SDR_RX ? rx : tx;
}

AirDevice::Side &AirDevice::side(int direction, size_t channel) { return const_cast<Side &>(std::as_const(*this).side(direction, channel)); }

// Like most drivers, it takes the nearest value in range, which only reading back reveals.
double AirDevice::set(Verb verb, int direction, double value, const SoapySDR::Range &range) {
    if (std::isnan(value)) throw std::runtime_error("a setting must be a number");
    Header setting{verb, direction == SOAPY_SDR_RX ? flagReceive : 0u};
    setting.value = std::clamp(value, range.minimum(), range.maximum());
    if (control.send(setting, nullptr, 0, deadlineIn(patience)) != 0) throw std::runtime_error(airGone);
    return setting.value;
}

void AirDevice::setGain(int direction, size_t channel, double gain) {
    Side &chosen = side(direction, channel);
    chosen.gain = set(Verb::gain, direction, gain, chosen.gains);
}

void AirDevice::setFrequency(int direction, size_t channel, double frequency, const SoapySDR::Kwargs &) {
    Side &chosen = side(direction, channel);
    chosen.frequency = set(Verb::frequency, direction, frequency, frequencies);
}

void AirDevice::setSampleRate(int direction, size_t channel, double rate) {
    Side &chosen = side(direction, channel);
    chosen.rate = set(Verb::sampleRate, direction, rate, rates);
}

void AirDevice::setAntenna(int direction, size_t channel, const std::string &name) {
    Side &chosen = side(direction, channel);
    if (std::find(chosen.antennas.begin(), chosen.antennas.end(), name) == chosen.antennas.end()) {
        throw std::runtime_error("the device has no antenna " + name + ": use one that it lists, such as " + chosen.antennas[0]);
    }
    chosen.antenna = name;
}

// The clock is worked out here, since a device answers at once even when the air's process is kept waiting.
int64_t AirDevice::readClock() const {
    if (!control.alive()) throw std::runtime_error(airGone);
    travel();
    const int64_t elapsed = now() - welcome.stamp;
    travel();
    return elapsed + std::llround(static_cast<double>(elapsed) * welcome.value);
}

long long AirDevice::getHardwareTime(const std::string &what) const { return hasHardwareTime(what) ? readClock() + shown : 0; }

void AirDevice::setHardwareTime(long long time, const std::string &what) {
    if (hasHardwareTime(what)) shown = time - readClock();
}

} // namespace hilctl
