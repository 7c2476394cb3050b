/*
 * Apple's cryptograms were computed with another implementation, for a key that protects nothing.
 * In the Smart Tap exchange, the terminal was Google's sample code.
 */
#pragma once

static const char apple_pem[] = "-----BEGIN EC PRIVATE KEY-----\n"
                                "MHcCAQEEICS5hJxx0y1ky9U555PwOX+mS4j14J3yKxwXhdgB3OgDoAoGCCqGSM49\n"
                                "AwEHoUQDQgAENp92C/zlpa3ORluskTJYIoY0/2/s64vPdq/0mUDz5Ehhc0BTuQ7d\n"
                                "nfAPUInw2QnCRhIkr+ZlYHfMlUf5Y9iAMQ==\n"
                                "-----END EC PRIVATE KEY-----\n";

/* Each is dated 2026-05-09T06:13:20Z. */
static const struct {
    const char *message;
    const char *cryptogram;
} apple_genuine[] = {
    {"variant two",
     "63d6b1254030f5e8d41a2787b5184669aa10743dec10334270cd0c859ec2f65b8007dbe78b7ef2d182f7f3ae"
     "671833a605daace26e11936de3063404a8f1feb0d680cb"},
    {"0123456789abcdef0123456789abcdef0123456789abcdef0123456789abcdef",
     "63d6b125b04b59828ff14f6e751872d3fb2f0743d43df3e50b7cc33f162805a15e7c26eb5101d8568557ce8c"
     "a57125c4a0616c4f8b7ed70f364a824447189bd6077bb10324b62f701f7180e8499ecbd6b617c4ae086084ee"
     "c4b425262f2cb23a4a855d12dd6cbb66e5ae6b47911f6cf6f1590d9e3373aeda"},
    {"leading zero",
     "63d6b125ba01046082d94fbfdc0ca07b7ca6159a0df028a7e149b4ba19f0d0f9c028b5f16e07c1748b978306"
     "b44becc400cc16f7bc9c40f9e4c6cd0519a6459cf7869f86"},
};

static const struct {
    const char *reason;
    const char *cryptogram;
} apple_refused[] = {
    /* Another key id. */
    {"wrong-key",
     "beefb125b04b59828ff14f6e751872d3fb2f0743d43df3e50b7cc33f162805a15e7c26eb5101d8568557ce8c"
     "a57125c4a0616c4f8b7ed70f364a824447189bd6077bb10324b62f701f7180e8499ecbd6b617c4ae086084ee"
     "c4b425262f2cb23a4a855d12dd6cbb66e5ae6b47911f6cf6f1590d9e3373aeda"},
    /* A bit of the tag is flipped. */
    {"not-genuine",
     "63d6b125b04b59828ff14f6e751872d3fb2f0743d43df3e50b7cc33f162805a15e7c26eb5101d8568557ce8c"
     "a57125c4a0616c4f8b7ed70f364a824447189bd6077bb10324b62f701f7180e8499ecbd6b617c4ae086084ee"
     "c4b425262f2cb23a4a855d12dd6cbb66e5ae6b47911f6cf6f1590d9e3373aedb"},
    /* X is not on the curve. */
    {"not-genuine",
     "63d6b12500000000000000000000000000000000000000000000000000000000000000015101d8568557ce8c"
     "a57125c4a0616c4f8b7ed70f364a824447189bd6077bb10324b62f701f7180e8499ecbd6b617c4ae086084ee"
     "c4b425262f2cb23a4a855d12dd6cbb66e5ae6b47911f6cf6f1590d9e3373aeda"},
    /* It has 55 bytes. */
    {"bad-reply",
     "63d6b125b04b59828ff14f6e751872d3fb2f0743d43df3e50b7cc33f162805a15e7c26eb5101d8568557ce8c"
     "a57125c4a0616c4f8b7ed7"},
};

static const char terminal_pem[] =
    "-----BEGIN PRIVATE KEY-----\n"
    "MIGHAgEAMBMGByqGSM49AgEGCCqGSM49AwEHBG0wawIBAQQge3Lv5Q9SM4o5p3un\n"
    "xdo945UjJ08+jcGA62uzwaIqBp+hRANCAATKOFHkhOQi49acBczY6nrGq4u1dlxD\n"
    "JobBGVfV5oSdvYbTg59TWDunZCH2+xTQuneJA36D/I/CCp0EIMhgad5I\n"
    "-----END PRIVATE KEY-----\n";
static const char terminal_session_id[] = "770875a924be003b";
static const char terminal_nonce[] =
    "8ec108859cbfa5adfa9c2cb3be92d3f4901bb9e4c6b64b5c443931d6791aab4c";
static const char terminal_signature[] =
    "30440220700da4b12679be31047d1c74401c863e6b8ad7958a946d8f3cd20678f41e229c022024573ad848c5"
    "31563ecd032da564b842bfb7686848006f43f856711a217947e6";

/* The data of commands and replies, without headers and status words. */
static const char select_reply[] =
    "00000001dc0321036d646e6d646e043e8d365445f026fc7e79573adbbf7ace0aaf05fb1c70c2f01649d9aab7"
    "7e8fcb";
static const char negotiation[] =
    "d403b66e6772000194030a736573770875a924be003b010154039e6370728ec108859cbfa5adfa9c2cb3be92"
    "d3f4901bb9e4c6b64b5c443931d6791aab4c0102ca3851e484e422e3d69c05ccd8ea7ac6ab8bb5765c432686"
    "c11957d5e6849dbd000000019403477369670430440220700da4b12679be31047d1c74401c863e6b8ad7958a"
    "946d8f3cd20678f41e229c022024573ad848c531563ecd032da564b842bfb7686848006f43f856711a217947"
    "e6540305636c64040133ee80";
static const char negotiation_reply[] =
    "d403376e727394030a736573770875a924be003b020154032164706b03f2ce1514c8fe43fbfe1fc2ecf49706"
    "f4bece7564f272bad319abf92c3f188927";
static const char bundle_reply[] =
    "d4037273727394030a736573770875a924be003b040154035c72656201d545eab4000638af078c2c2bfe8b4a"
    "bcb58184b9dd3bb52fcb989abe974b9041740030b4aee801b64243ebadbdf8ba958c6b2615869373ead6e586"
    "511bb224eb98c101d7eadfe3552dd6bcb282e611fcdf3945bb25b69830d6afd5";
static const char bundle_plaintext[] =
    "d403296173769401066904010000000154021a6c799403096f69640468c55cdc265db5eb59010501546e0032"
    "303138";
static const char compressed_bundle_reply[] =
    "c403000001be73727394030a736573770875a924be003b04014403000001a57265620326914c86d88d5e682a"
    "7f6000c3243c1f52d9edd38470c67f4f16225d7ed360c327e2ed663119bb671665a2b2b62ea6d0a0b262dd1f"
    "7a273dd1c9a4994eec8cad8b291d1668ed5ab84dfe5d5b6df356cbd2d2d1c1a319c354b34593b834aaba0ef6"
    "844e999726ac291777e7033b76a0955efb78cebc35cc13d38c8ff3e637be87f002811abe15e828d2c2317415"
    "8a75931c185d1487daf6fd25011800f25e84b56a0cc6d74ede00539d21cf4d31d2712f9163ea3bcbaecf0b32"
    "e72dc9e24bc425f8b0bf4082fffd96c13282b49479954106140b542df4074315a945f03d0faa749cff5f1517"
    "5d3d0005be7afb56b274474abe9b8851604b9f2fe1a68cac515bba7a78582e03e47ef041cc71f508e6dffdd6"
    "e83f69a1251e0ceaac60816d9c6f7c9306322163f9da8a68d04941b61b090defe06c8d174f1126426b4a197f"
    "780146b7129020f874055b7f63b421918338a48535f95c243ae158c1e5765ffdd5b8c6896aeb50238f8206c7"
    "4ae5be15dc4e6ddd3ca086cd46b23ed59ae52afb1620560c089824df7b0d95bf29e06975c17fb82b2acfacc1"
    "e7398da825a45f0065411f6f7141a9";
