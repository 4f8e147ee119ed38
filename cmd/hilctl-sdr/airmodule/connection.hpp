//go:build sdr

// A connection to the air. The messages are described in internal/emulate/air/wire.go.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string>

namespace hilctl {

constexpr uint32_t protocolVersion = 1;
constexpr size_t maxSamples = 4096;
constexpr float rail = 32767;

enum class Verb : uint32_t { open = 1, welcome, refusal, listen, frequency, sampleRate, gain, buffer, transmit, samples, late, underflow, ended };
enum Flag : uint32_t { flagReceive = 1, flagTime = 2, flagEnd = 4, flagOverflow = 8 };

struct Header {
    Verb verb;
    uint32_t flags = 0;
    int64_t stamp = 0, time = 0;
    double value = 0;
};
static_assert(sizeof(Header) == 32);

// Times are nanoseconds of CLOCK_MONOTONIC.
int64_t now();
int64_t deadlineIn(long microseconds);

// Its methods return SOAPY_SDR_TIMEOUT at the deadline, and SOAPY_SDR_STREAM_ERROR once the air has gone.
class Connection {
public:
    // Throws if no air is there.
    explicit Connection(const std::string &path);
    ~Connection();
    Connection(const Connection &) = delete;
    Connection &operator=(const Connection &) = delete;

    // Stamps the message as it leaves, and returns 0.
    int send(Header header, const void *body, size_t bytes, int64_t deadline) const;
    // Returns the length of the body.
    int receive(Header &header, void *body, size_t room, int64_t deadline) const;
    bool alive() const;

private:
    int await(short event, int64_t deadline) const;

    int descriptor;
};

} // namespace hilctl
