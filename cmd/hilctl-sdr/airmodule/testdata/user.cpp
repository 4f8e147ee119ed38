// A program that knows only SoapySDR's API. It plays a scene with two devices, and prints what it saw as "name number" lines.
#include <SoapySDR/Device.hpp>
#include <SoapySDR/Errors.hpp>
#include <SoapySDR/Formats.h>
#include <chrono>
#include <complex>
#include <iostream>
#include <thread>

using Samples = std::vector<std::complex<float>>;
constexpr long patience = 2000000;
constexpr long long millisecond = 1000000;

long long now() { return std::chrono::nanoseconds(std::chrono::steady_clock::now().time_since_epoch()).count(); }

template <typename T> void say(const char *name, T value) { std::cout << name << ' ' << value << std::endl; }

template <typename Call> bool throws(Call call) {
    try {
        call();
    } catch (const std::runtime_error &) {
        return true;
    }
    return false;
}

struct End {
    SoapySDR::Device *device;
    SoapySDR::Stream *stream;

    End(const char *args, int direction) : device(SoapySDR::Device::make(args)) {
        const auto gains = device->getGainRange(direction, 0);
        device->setGain(direction, 0, (gains.minimum() + gains.maximum()) / 2);
        device->setSampleRate(direction, 0, 1e6);
        device->setFrequency(direction, 0, 915e6);
        stream = device->setupStream(direction, SOAPY_SDR_CF32);
        if (device->activateStream(stream) != 0) throw std::runtime_error("cannot activate");
    }
    ~End() {
        device->closeStream(stream);
        SoapySDR::Device::unmake(device);
    }

    // Returns how many writes it took, or an error.
    int send(const Samples &samples, long long time) {
        int writes = 0;
        for (size_t sent = 0; sent < samples.size(); writes++) {
            const void *from = samples.data() + sent;
            int flags = SOAPY_SDR_END_BURST | (sent == 0 ? SOAPY_SDR_HAS_TIME : 0);
            const int taken = device->writeStream(stream, &from, samples.size() - sent, flags, time, patience);
            if (taken < 0) return taken;
            sent += taken;
        }
        return writes;
    }
    int read(Samples &samples, long long &time) {
        void *into = samples.data();
        int flags = 0;
        return device->readStream(stream, &into, samples.size(), flags, time, patience);
    }
    int status(long long &time) {
        size_t channels = 0;
        int flags = 0;
        return device->readStreamStatus(stream, channels, flags, time, patience);
    }
};

void burst(End &a, End &b) {
    const long long before = now(), clock = a.device->getHardwareTime(), after = now(), lead = 100 * millisecond;
    say("round_trip", after - before);
    say("earliest", before + lead);
    say("latest", after + lead);
    const long long beforeB = now(), clockB = b.device->getHardwareTime(), afterB = now();
    say("writes", a.send(Samples(5000, {0.25, 0}), clock + lead));
    Samples block(700);
    long long time = 0, expected = 0, loud = 0, jumps = 0;
    while (time < clockB + lead + 20 * millisecond) {
        const int count = b.read(block, time);
        if (count < 0) throw std::runtime_error(SoapySDR::errToStr(count));
        jumps += expected != 0 && time != expected;
        expected = time + count * 1000LL;
        for (int k = 0; k < count; k++) {
            if (std::abs(block[k]) > 0.012 && loud++ == 0) {
                say("heard_earliest", time + k * 1000 - clockB + beforeB);
                say("heard_latest", time + k * 1000 - clockB + afterB);
                say("delivered", now());
            }
        }
    }
    say("loud", loud);
    say("jumps", jumps);
    say("ended", a.status(time));
    const long long tooSoon = a.device->getHardwareTime() + 2 * millisecond;
    a.send(Samples(5000, {0.25, 0}), tooSoon);
    say("late", a.status(time));
    say("late_time_error", time - tooSoon);
}

void overflow(End &b) {
    std::this_thread::sleep_for(std::chrono::milliseconds(400));
    Samples block(4096);
    long long time = 0, before = 0;
    int result = 0;
    for (int reads = 0; reads < 2000 && (result = b.read(block, time)) > 0; reads++) before = time;
    say("result", result);
    b.read(block, time);
    say("jump", time - before);
}

void settings(End &a, End &b) {
    a.device->setGain(SOAPY_SDR_TX, 0, 1000);
    say("gain", a.device->getGain(SOAPY_SDR_TX, 0));
    say("frequency", a.device->getFrequency(SOAPY_SDR_TX, 0));
    say("rate", a.device->getSampleRate(SOAPY_SDR_TX, 0));
    say("timed", a.device->hasHardwareTime());
    say("rx_mtu", b.device->getStreamMTU(b.stream));
    say("bad_antenna", throws([&] { a.device->setAntenna(SOAPY_SDR_TX, 0, "roof"); }));
    SoapySDR::Stream *second = a.device->setupStream(SOAPY_SDR_RX, SOAPY_SDR_CF32, {0}, {{"bufflen", "2048"}});
    say("second_way", a.device->activateStream(second));
    say("chosen_mtu", a.device->getStreamMTU(second));
    say("writes", a.send(Samples(5000, {2, 0}), a.device->getHardwareTime() + 100 * millisecond));
    std::this_thread::sleep_for(std::chrono::milliseconds(130));
}

void death(End &a, End &b) {
    a.send(Samples(100, {0.25, 0}), 0);
    Samples block(4096);
    long long time = 0;
    int result = 0;
    while ((result = b.read(block, time)) > 0 || result == SOAPY_SDR_OVERFLOW) {
    }
    say("read", result);
    const long long before = now();
    b.read(block, time);
    say("pause", now() - before);
    while ((result = a.status(time)) == SOAPY_SDR_TIME_ERROR) {
    }
    say("status", result);
    say("write", a.send(block, 0));
    say("clock_throws", throws([&] { a.device->getHardwareTime(); }));
    say("gain_throws", throws([&] { a.device->setGain(SOAPY_SDR_TX, 0, 1); }));
}

int main(int, char **arguments) {
    const std::string scene = arguments[1];
    End a(arguments[2], SOAPY_SDR_TX), b(arguments[3], SOAPY_SDR_RX);
    if (scene == "burst") burst(a, b);
    if (scene == "overflow") overflow(b);
    if (scene == "settings") settings(a, b);
    if (scene == "death") death(a, b);
}
