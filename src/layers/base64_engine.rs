//! The base64 engine that the decoder and the encoder share. It uses SIMD on targets that support
//! it.

use std::sync::LazyLock;

use base64::engine::{DecodePaddingMode, GeneralPurposeConfig};

/// Callers remove padding before decoding. Trailing bits are allowed because truncated text can end
/// in the middle of a group.
const CONFIG: GeneralPurposeConfig = GeneralPurposeConfig::new()
    .with_decode_padding_mode(DecodePaddingMode::RequireNone)
    .with_decode_allow_trailing_bits(true);

std::cfg_select! {
    any(target_arch = "x86_64", all(target_arch = "aarch64", target_feature = "neon")) => {
        use base64::engine::Simd;
        pub(super) static ENGINE: LazyLock<Simd> = LazyLock::new(|| Simd::standard(CONFIG));
    }
    _ => {
        use base64::engine::GeneralPurpose;
        pub(super) static ENGINE: LazyLock<GeneralPurpose> =
            LazyLock::new(|| GeneralPurpose::new(&base64::alphabet::STANDARD, CONFIG));
    }
}
