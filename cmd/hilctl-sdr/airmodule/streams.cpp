//go:build sdr

// Samples and statuses, to and from the air.
#include "device.hpp"

#include <SoapySDR/Formats.h>
#include <algorithm>
#include <cmath>
#include <cstdlib>
#include <stdexcept>

namespace hilctl {

namespace {

constexpr size_t sampleBytes = 2 * sizeof(int16_t);

// The converter clips. What is not a number goes to the rail too, so that the books show it.
int16_t convert(float level) {
    const float clipped = level < 1 ? std::max(level, -1.0f) : 1.0f;
    return static_cast<int16_t>(clipped * rail + std::copysign(0.5f, clipped));
}

} // namespace

std::vector<std::string> AirDevice::getStreamFormats(int, size_t) const { return {SOAPY_SDR_CF32}; }

std::string AirDevice::getNativeStreamFormat(int, size_t, double &fullScale) const {
    fullScale = 1;
    return SOAPY_SDR_CF32;
}

SoapySDR::Stream *AirDevice::setupStream(int direction, const std::string &format, const std::vector<size_t> &channels, const SoapySDR::Kwargs &args) {
    if (format != SOAPY_SDR_CF32) throw std::runtime_error("the device cannot stream " + format + ": use CF32");
    Side &chosen = side(direction, channels.size() == 1 ? channels[0] : channels.size());
    if (chosen.hasStream) throw std::runtime_error("the stream is already set up: close it first");
    if (const auto size = args.find(chosen.bufferKey); size != args.end()) {
        chosen.buffer = static_cast<size_t>(set(Verb::buffer, direction, std::atoi(size->second.c_str()), bufferSizes));
    }
    chosen.hasStream = true;
    return reinterpret_cast<SoapySDR::Stream *>(&chosen);
}

void AirDevice::closeStream(SoapySDR::Stream *stream) {
    deactivateStream(stream, 0, 0);
    (receives(stream) ? rx : tx).hasStream = false;
}

size_t AirDevice::getStreamMTU(SoapySDR::Stream *stream) const {
    if (const size_t chosen = (receives(stream) ? rx : tx).buffer) return chosen;
    return receives(stream) && rxBuffersPerSecond > 0 ? static_cast<size_t>(rx.rate) / rxBuffersPerSecond : mtu;
}

int AirDevice::activateStream(SoapySDR::Stream *stream, int flags, long long, size_t count) {
    if (receives(stream) && (flags != 0 || count != 0)) return SOAPY_SDR_NOT_SUPPORTED;
    if (halfDuplex && (receives(stream) ? tx : rx).active) return SOAPY_SDR_STREAM_ERROR;
    if (!receives(stream)) {
        const int error = control.send({Verb::transmit, 0, 0, 0, 1}, nullptr, 0, deadlineIn(patience));
        tx.active = error == 0;
        return error;
    }
    if (rx.active) return 0;
    try {
        const auto fresh = std::make_shared<Connection>(path);
        if (const int error = fresh->send({Verb::listen, protocolVersion, 0, welcome.time}, node.data(), node.size(), deadlineIn(patience))) return error;
        blockSamples = blockRead = 0;
        std::atomic_store(&listening, fresh);
    } catch (const std::runtime_error &) {
        return SOAPY_SDR_STREAM_ERROR;
    }
    rx.active = true;
    return 0;
}

int AirDevice::deactivateStream(SoapySDR::Stream *stream, int flags, long long) {
    if (flags != 0) return SOAPY_SDR_NOT_SUPPORTED;
    if (!receives(stream)) return tx.active.exchange(false) ? control.send({Verb::transmit}, nullptr, 0, deadlineIn(patience)) : 0;
    rx.active = false;
    std::atomic_store(&listening, {});
    return 0;
}

int AirDevice::readStream(SoapySDR::Stream *stream, void *const *buffers, size_t count, int &flags, long long &time, long timeout) {
    flags = 0;
    const auto connection = std::atomic_load(&listening);
    if (!receives(stream) || !connection) return SOAPY_SDR_STREAM_ERROR;
    if (blockRead == blockSamples) {
        const int length = connection->receive(block, rx.words, sizeof rx.words, deadlineIn(timeout));
        if (length < 0) return length;
        if (block.verb != Verb::samples) return SOAPY_SDR_STREAM_ERROR;
        blockSamples = length / sampleBytes;
        blockRead = 0;
        if (block.flags & flagOverflow) return SOAPY_SDR_OVERFLOW;
    }
    if (timed) {
        flags = SOAPY_SDR_HAS_TIME;
        time = shown + block.time + std::llround(static_cast<double>(blockRead) * 1e9 / rx.rate);
    }
    count = std::min(count, blockSamples - blockRead);
    const int16_t *words = rx.words + 2 * blockRead;
    std::transform(words, words + 2 * count, static_cast<float *>(buffers[0]), [](int16_t word) { return word / rail; });
    blockRead += count;
    return static_cast<int>(count);
}

// The end of a burst is passed on only with the last of the samples offered.
int AirDevice::writeStream(SoapySDR::Stream *stream, const void *const *buffers, size_t count, int &flags, long long time, long timeout) {
    if (receives(stream) || !tx.active) return SOAPY_SDR_STREAM_ERROR;
    const int64_t deadline = deadlineIn(timeout);
    const size_t taking = shortWrites ? std::min(count, mtu) : count;
    size_t taken = 0;
    do {
        const size_t part = std::min(taking - taken, maxSamples);
        const float *levels = static_cast<const float *>(buffers[0]) + 2 * taken;
        std::transform(levels, levels + 2 * part, tx.words, convert);
        Header header{Verb::samples, 0, 0, 0, static_cast<double>(count)};
        if (taken == 0 && (flags & SOAPY_SDR_HAS_TIME)) {
            header.flags |= flagTime;
            header.time = time - shown;
        }
        if (taken + part == count && (flags & SOAPY_SDR_END_BURST)) header.flags |= flagEnd;
        if (const int error = control.send(header, tx.words, part * sampleBytes, deadline)) return taken > 0 ? static_cast<int>(taken) : error;
        taken += part;
    } while (taken < taking);
    return static_cast<int>(taken);
}

int AirDevice::readStreamStatus(SoapySDR::Stream *stream, size_t &channels, int &flags, long long &time, long timeout) {
    if (receives(stream) || !reports) return SOAPY_SDR_NOT_SUPPORTED;
    Header status{};
    if (const int error = control.receive(status, nullptr, 0, deadlineIn(timeout))) return error;
    channels = 1;
    flags = timed ? SOAPY_SDR_HAS_TIME : 0;
    time = timed ? status.time + shown : 0;
    if (status.verb == Verb::late) return SOAPY_SDR_TIME_ERROR;
    if (status.verb == Verb::underflow) return SOAPY_SDR_UNDERFLOW;
    flags |= SOAPY_SDR_END_BURST;
    return 0;
}

} // namespace hilctl
