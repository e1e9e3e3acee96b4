//! The things that Vitrine must be allowed to do with a store.

/// One kind of request, which an S3 policy can allow or deny.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Permission {
    List,
    Put,
    Get,
    Delete,
    ListUploads,
    AbortUpload,
}

impl Permission {
    /// In the order in which to try them: what `Put` writes, `Delete` then removes.
    pub const ALL: [Self; 6] =
        [Self::List, Self::Put, Self::Get, Self::Delete, Self::ListUploads, Self::AbortUpload];

    /// Its name in an IAM policy.
    pub fn action(self) -> &'static str {
        match self {
            Self::List => "s3:ListBucket",
            Self::Put => "s3:PutObject",
            Self::Get => "s3:GetObject",
            Self::Delete => "s3:DeleteObject",
            Self::ListUploads => "s3:ListBucketMultipartUploads",
            Self::AbortUpload => "s3:AbortMultipartUpload",
        }
    }
}
