//go:build sdr

#include "connection.hpp"

#include <SoapySDR/Errors.h>
#include <algorithm>
#include <cerrno>
#include <cstring>
#include <ctime>
#include <poll.h>
#include <stdexcept>
#include <sys/socket.h>
#include <sys/uio.h>
#include <sys/un.h>
#include <unistd.h>

namespace hilctl {

namespace {

constexpr int64_t second = 1000000000;
// Writes wait in the socket while the air is kept from running. The kernel may grant less.
constexpr int socketBytes = 1 << 20;

// A caller that tries again at once must not spin on a dead air.
int gone(int64_t deadline) {
    constexpr int64_t longestPause = second / 100;
    const timespec pause{0, static_cast<long>(std::clamp<int64_t>(deadline - now(), 0, longestPause))};
    nanosleep(&pause, nullptr);
    return SOAPY_SDR_STREAM_ERROR;
}

} // namespace

int64_t now() {
    timespec time{};
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec * second + time.tv_nsec;
}

int64_t deadlineIn(long microseconds) {
    constexpr int64_t day = 86400 * int64_t{1000000};
    return now() + std::clamp<int64_t>(microseconds, 0, day) * 1000;
}

Connection::Connection(const std::string &path) {
    sockaddr_un address{};
    address.sun_family = AF_UNIX;
    if (path.empty() || path.size() >= sizeof address.sun_path) {
        throw std::runtime_error("air= must name the virtual air's socket: use the testbed that hilctl emulate --transport soapy wrote");
    }
    path.copy(address.sun_path, path.size());
    descriptor = socket(AF_UNIX, SOCK_SEQPACKET | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (descriptor < 0 || connect(descriptor, reinterpret_cast<sockaddr *>(&address), sizeof address) < 0) {
        const std::string reason = std::strerror(errno);
        if (descriptor >= 0) close(descriptor);
        throw std::runtime_error("no virtual air at " + path + " (" + reason + "): start hilctl emulate --transport soapy, and use the testbed that it writes");
    }
    setsockopt(descriptor, SOL_SOCKET, SO_SNDBUF, &socketBytes, sizeof socketBytes);
}

Connection::~Connection() { close(descriptor); }

int Connection::await(short event, int64_t deadline) const {
    const int64_t left = deadline - now();
    if (left <= 0) return SOAPY_SDR_TIMEOUT;
    pollfd watched{descriptor, event, 0};
    const timespec timeout{static_cast<time_t>(left / second), static_cast<long>(left % second)};
    return ppoll(&watched, 1, &timeout, nullptr) < 0 && errno != EINTR ? gone(deadline) : 0;
}

int Connection::send(Header header, const void *body, size_t bytes, int64_t deadline) const {
    iovec parts[] = {{&header, sizeof header}, {const_cast<void *>(body), bytes}};
    msghdr message{};
    message.msg_iov = parts;
    message.msg_iovlen = 2;
    for (;;) {
        header.stamp = now();
        if (sendmsg(descriptor, &message, MSG_NOSIGNAL) >= 0) return 0;
        if (errno != EAGAIN && errno != EINTR) return gone(deadline);
        if (const int error = await(POLLOUT, deadline)) return error;
    }
}

int Connection::receive(Header &header, void *body, size_t room, int64_t deadline) const {
    const iovec parts[] = {{&header, sizeof header}, {body, room}};
    for (;;) {
        const ssize_t length = readv(descriptor, parts, 2);
        if (length >= static_cast<ssize_t>(sizeof header)) return static_cast<int>(length - sizeof header);
        if (length >= 0 || (errno != EAGAIN && errno != EINTR)) return gone(deadline);
        if (const int error = await(POLLIN, deadline)) return error;
    }
}

bool Connection::alive() const {
    pollfd watched{descriptor, 0, 0};
    return poll(&watched, 1, 0) <= 0;
}

} // namespace hilctl
