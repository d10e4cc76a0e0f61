package io.spirula.rbd.records;

import io.spirula.rbd.encoding.Decoder;
import io.spirula.rbd.encoding.Encoder;
import io.spirula.rbd.store.Errno;
import java.net.InetAddress;
import java.net.UnknownHostException;
import java.util.regex.Pattern;

/** A session's {@code IP:PORT/NONCE} as Ceph stores it: {@code u8 1, v1{u32 type, u32 nonce, blob sockaddr}}. */
final class ClientAddress {
    private static final Pattern TEXT = Pattern.compile("\\[?([0-9a-fA-F.:]+)]?:(\\d+)/(\\d+)");
    static final int TYPE_LEGACY = 1;
    static final int TYPE_ANY = 3;
    private static final int AF_INET = 2;
    private static final int AF_INET6 = 10;

    private ClientAddress() {}

    static void encode(String address, int type, Encoder out) {
        var parts = TEXT.matcher(address);
        if (!parts.matches()) {
            throw Errno.INVALID.because("'" + address + "' is not IP:PORT/NONCE");
        }
        byte[] ip = InetAddress.ofLiteral(parts.group(1)).getAddress();
        int port = Integer.parseInt(parts.group(2));
        boolean v4 = ip.length == 4;
        var socket =
                new Encoder().u8(v4 ? AF_INET : AF_INET6).u8(0).u8(port >> 8).u8(port);
        socket = v4 ? socket.raw(ip).u64(0) : socket.u32(0).raw(ip).u32(0);
        var body = new Encoder().u32(type).u32(Integer.parseUnsignedInt(parts.group(3)));
        out.u8(1).envelope(1, 1, body.blob(socket.toBytes()));
    }

    static String decode(Decoder in) {
        if (in.u8() != 1) {
            throw Errno.MALFORMED.because("a client address is in the format of Ceph 10 or older");
        }
        var body = in.envelope(1).body();
        body.u32();
        String nonce = Integer.toUnsignedString(body.u32());
        var socket = new Decoder(body.blob());
        boolean v4 = (socket.u8() | (socket.u8() << 8)) == AF_INET;
        int port = (socket.u8() << 8) | socket.u8();
        if (!v4) {
            socket.u32(); // the flow label
        }
        try {
            String ip = InetAddress.getByAddress(socket.raw(v4 ? 4 : 16)).getHostAddress();
            return (ip.contains(":") ? "[" + ip + "]" : ip) + ":" + port + "/" + nonce;
        } catch (UnknownHostException e) {
            throw new IllegalStateException("4 or 16 bytes are always an address", e);
        }
    }
}
